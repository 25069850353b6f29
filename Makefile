# CC, CPPFLAGS, CFLAGS and LDFLAGS are yours to set, and V=1 shows whole commands.
# docs/development.md describes the targets.

BUILD ?= build
CFLAGS ?= -O3 -g
FUZZERS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 60
SOAK_SECONDS ?= 600

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla \
            -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings
LANGUAGE := -std=c11 -D_GNU_SOURCE -Iinclude
TEST_INCLUDES = -Isrc -Itests -DBUILD_FOLDER='"$(BUILD)"'

# A variant (sanitized, coverage, fuzz) is this Makefile run again with another BUILD and VARIANT.
FORTIFY := $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
# Only gcc optimises across files without a linker plugin that may be missing.
OPTIMIZE := $(if $(findstring Free Software,$(shell $(CC) --version)),-flto=auto)
# In a folder that `make optimized` has trained. Code that the training did not reach stays fast.
PROFILE ?= $(if $(wildcard $(BUILD)/trained),-fprofile-use -fprofile-partial-training -Wno-missing-profile)
VARIANT ?= $(FORTIFY) -fstack-protector-strong $(OPTIMIZE) $(PROFILE)
SANITIZERS := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) -pipe -fPIE -MMD -MP $(CPPFLAGS) $(CFLAGS) $(VARIANT)
LINK = $(CC) $(CFLAGS) $(VARIANT) -pie -Wl,-z,relro,-z,now $(LDFLAGS)

# Starts a command: $(call show,VERB) prints the verb and the target in its place.
show = $(if $(filter 1,$(V)),,@printf '  %-5s %s\n' $(1) $(@:$(BUILD)/objects/%.o=%.c) &&)
ifneq ($(findstring s,$(firstword -$(MAKEFLAGS))),)
show = @
endif

export PYTHONPATH := scripts/lib
export PYTHONDONTWRITEBYTECODE := 1

objects = $(patsubst %.c,$(BUILD)/objects/%.o,$(wildcard $(1)))
folders = $(call objects,$(1:%=src/%/*.c) $(1:%=src/%/*/*.c))
BASE := $(call folders,base)
SERVER_FOLDERS := compression disk store protocol net options snapshot stats session server
SERVER := $(call folders,$(SERVER_FOLDERS))
CONNECT := $(call folders,connect)
CLIENT := $(call folders,client)
BENCH := $(call folders,bench)
SUPPORT := $(call objects,tests/support/*.c)
PROGRAMS := $(addprefix $(BUILD)/memcached-,server client bench)
SUITES ?= */*
TESTS := $(patsubst %.c,$(BUILD)/%,$(filter $(wildcard tests/*/test_*.c),$(wildcard $(SUITES:%=tests/%.c))))

.PHONY: all run test test-portable run-tests lint coverage fuzz soak stress bench bench-limits \
        interop format clean FORCE
.SECONDARY:

all: $(PROGRAMS)

# Only the server, and on every core unless -j says otherwise, so that a newcomer is soon serving.
run:
	@$(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$$(nproc)) $(BUILD)/memcached-server
	$(BUILD)/memcached-server $(ARGS)

$(BUILD)/memcached-server: $(SERVER) $(BASE)
$(BUILD)/memcached-client: $(CLIENT) $(CONNECT) $(BASE)
$(BUILD)/memcached-bench: $(BENCH) $(CONNECT) $(BASE)
$(PROGRAMS):
	$(call show,LINK) $(LINK) -o $@ $^

# Every object depends on this file, which changes whenever the compiler or its flags do.
$(BUILD)/commands: FORCE
	@mkdir -p $(@D)
	@printf '%s\n' '$(subst ','\'',$(COMPILE) $(LINK))' > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

FORCE:

$(BUILD)/objects/src/%.o: src/%.c $(BUILD)/commands
	@mkdir -p $(@D)
	$(call show,CC) $(COMPILE) -c -o $@ $<

# Optimising takes most of the build's time. So code that is for the start, for reports, for errors
# or for rare upkeep gets the quickest kind in the place of -O3, and is not optimised across files.
COLD := base/dial base/file_system base/log* disk/files disk/label disk/mover disk/volume \
        net/address net/listener options/* \
        protocol/admin_parse protocol/faulty_line server/* session/admin session/login \
        session/trace session/watching snapshot/snapshot stats/metrics stats/reports \
        stats/statistics stats/watch* store/retirement
$(filter-out %/server/server.o,$(call objects,$(COLD:%=src/%.c))): private OPTIMIZE := \
    $(if $(filter -O3,$(CFLAGS)),-Og)

$(BUILD)/objects/tests/%.o: tests/%.c $(BUILD)/commands
	@mkdir -p $(@D)
	$(call show,CC) $(COMPILE) $(TEST_INCLUDES) -c -o $@ $<

# A test takes from the archive only the modules that it uses.
$(BUILD)/modules.a: $(filter-out %/main.o,$(BASE) $(SERVER) $(CONNECT) $(CLIENT) $(BENCH)) $(SUPPORT)
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/tests/%: $(BUILD)/objects/tests/%.o $(BUILD)/modules.a
	@mkdir -p $(@D)
	$(call show,LINK) $(LINK) -o $@ $^ -lcmocka $(addprefix -Wl$(COMMA)--wrap=,$(WRAPPED))

COMMA := ,
$(BUILD)/tests/base/test_log_queue: WRAPPED := poll
$(BUILD)/tests/disk/test_files: WRAPPED := fallocate fdatasync fstatfs open pwrite syscall
$(BUILD)/tests/server/test_system_faults: WRAPPED := malloc calloc mmap mprotect recv send sendmsg \
                                                     epoll_wait epoll_ctl accept4 getsockopt

$(BUILD)/fuzz_%: $(BUILD)/objects/tests/fuzz/fuzz_%.o $(BUILD)/modules.a
	$(call show,LINK) $(LINK) -fsanitize=fuzzer -o $@ $^ -lcmocka

# A fuzzer learns nothing from the comparisons in these, and to trace them is slow.
UNTRACED := src/store/%.o src/net/%.o tests/%.o \
            $(patsubst %,src/compression/%.o,compress matcher selector trainer)
$(addprefix $(BUILD)/objects/,$(UNTRACED)): private COMPILE += \
    $(if $(findstring fuzzer,$(VARIANT)),-fno-sanitize-coverage=trace-cmp)

test:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized VARIANT='$(SANITIZERS)' run-tests

# The same tests, without the vector instructions.
test-portable:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/portable VARIANT='$(SANITIZERS) -DPORTABLE' run-tests

run-tests: $(PROGRAMS) $(TESTS)
	@scripts/checks/run_tests.sh $(TESTS)

C_FILES = $(wildcard include/*/*.h src/*/*.[ch] src/*/*/*.[ch] tests/*/*.[ch])

lint:
	scripts/checks/lint.sh $(LANGUAGE) $(TEST_INCLUDES)

coverage:
	scripts/checks/coverage.sh $(BUILD)

fuzz:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/fuzz CC=clang \
	    VARIANT='$(SANITIZERS) -fsanitize=fuzzer-no-link' $(addprefix $(BUILD)/fuzz/fuzz_,$(FUZZERS))
	scripts/checks/fuzz.sh $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZERS)

soak: all
	scripts/checks/soak.py $(BUILD) $(SOAK_SECONDS)

stress: all
	scripts/checks/stress.py $(BUILD)

bench: all
	scripts/bench/compare.py $(BUILD) $(ARGS)

bench-limits: all
	scripts/bench/limits.py $(BUILD)

interop: all
	tests/interop/run.sh $(BUILD)

format:
	@clang-format -i $(C_FILES)

clean:
	rm -rf $(BUILD)

-include scripts/packaging/packaging.mk
-include $(wildcard $(BUILD)/objects/*/*/*.d $(BUILD)/objects/*/*/*/*.d)
