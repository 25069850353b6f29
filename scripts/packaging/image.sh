#!/usr/bin/env bash
# Packs static programs into an OCI image archive, with nothing beneath them. `make image` runs it.
#
# An image is one tar file and some JSON, so this needs no container tool, daemon or root. The layout
# is OCI's, but the media types in it are Docker's, because OCI's configuration has no health check
# and podman would drop it.
set -euo pipefail
source scripts/lib/common.sh

(($# == 3)) || fail "usage: $0 PROGRAM_FOLDER VERSION OUTPUT_FILE"
programs=$1 version=$2 output=$3
name=localhost/memcached-server:$version
user=11211 # as in memcached's official image
state=var/lib/memcached-server
second=1000000000
umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

case $(uname -m) in
x86_64) architecture=amd64 ;;
aarch64) architecture=arm64 ;;
*) architecture=$(uname -m) ;;
esac

# pack OWNER ARGUMENT...: tar, giving the same bytes for the same files.
pack() {
    tar --owner="$1" --group="$1" --numeric-owner --sort=name --mtime=@0 "${@:2}"
}

# Files standard input under its hash, and prints the hash.
add_blob() {
    local hash
    cat >"$work/blob"
    hash=$(sha256sum <"$work/blob" | cut -d' ' -f1)
    install -D -m 644 "$work/blob" "$work/image/blobs/sha256/$hash"
    echo "$hash"
}

# describe TYPE HASH: the fields by which one part of an image refers to another.
describe() {
    printf '"mediaType": "application/vnd.docker.%s", "digest": "sha256:%s", "size": %s' \
        "$1" "$2" "$(stat --format=%s "$work/image/blobs/sha256/$2")"
}

root=$work/root
mkdir -p "$root"/{etc,tmp,usr/local/bin,"$state"}
# The files of -e and -o ext_path go in $state, under whatever user id the container is given.
chmod 1777 "$root/tmp" "$root/$state"
install --strip "$programs"/memcached-{server,client,bench} "$root/usr/local/bin"
ln -s memcached-server "$root/usr/local/bin/memcached"
ln -s memcached-server "$root/usr/local/bin/memcached-entrypoint"
install -D -m 644 LICENSE "$root/usr/share/doc/memcached-server/copyright"
if [[ -e /usr/share/doc/musl/copyright ]]; then
    install -D -m 644 {,"$root"}/usr/share/doc/musl/copyright
fi
for account in root:0 "memcache:$user" nobody:65534; do
    echo "${account%:*}:x:${account#*:}:${account#*:}::/:" >>"$root/etc/passwd"
    echo "${account%:*}:x:${account#*:}:" >>"$root/etc/group"
done
pack 0 --create --file "$work/layer" --directory "$root" --exclude "$state" etc tmp usr var
pack "$user" --append --file "$work/layer" --directory "$root" "$state"
layer=$(add_blob <"$work/layer")

# src/server/entry_point.h says what the entry point runs.
config=$(add_blob <<END
{
  "architecture": "$architecture",
  "os": "linux",
  "created": "1970-01-01T00:00:00Z",
  "config": {
    "User": "$user:$user",
    "Env": ["PATH=/usr/local/bin", "MEMCACHED_LISTEN=*"],
    "Entrypoint": ["memcached-entrypoint"],
    "ExposedPorts": {"11211/tcp": {}},
    "Healthcheck": {
      "Test": ["CMD", "memcached", "--probe=1"],
      "Interval": $((10 * second)),
      "Timeout": $((5 * second)),
      "StartPeriod": $((600 * second)),
      "Retries": 3
    },
    "Labels": {
      "org.opencontainers.image.title": "memcached-server",
      "org.opencontainers.image.version": "$version",
      "org.opencontainers.image.licenses": "MIT"
    }
  },
  "rootfs": {"type": "layers", "diff_ids": ["sha256:$layer"]},
  "history": [{"created": "1970-01-01T00:00:00Z", "created_by": "make image"}]
}
END
)
manifest=$(add_blob <<END
{
  "schemaVersion": 2,
  "mediaType": "application/vnd.docker.distribution.manifest.v2+json",
  "config": {$(describe container.image.v1+json "$config")},
  "layers": [{$(describe image.rootfs.diff.tar "$layer")}]
}
END
)
echo '{"imageLayoutVersion": "1.0.0"}' >"$work/image/oci-layout"
cat >"$work/image/index.json" <<END
{
  "schemaVersion": 2,
  "manifests": [{
    $(describe distribution.manifest.v2+json "$manifest"),
    "annotations": {"org.opencontainers.image.ref.name": "$name", "io.containerd.image.name": "$name"}
  }]
}
END
# The same image, as `docker load` looks for it.
cat >"$work/image/manifest.json" <<END
[{"Config": "blobs/sha256/$config", "RepoTags": ["$name"], "Layers": ["blobs/sha256/$layer"]}]
END
pack 0 --create --file "$output" --directory "$work/image" blobs index.json manifest.json oci-layout
echo "$output holds the image $name"
