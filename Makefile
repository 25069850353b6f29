# CC, CPPFLAGS, CFLAGS and LDFLAGS are yours to set. docs/development.md describes the targets.

BUILD ?= build
CFLAGS ?= -O2 -g
FUZZERS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 60
SOAK_SECONDS ?= 600

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla \
            -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings
LANGUAGE := -std=c11 -D_GNU_SOURCE -Iinclude
TEST_INCLUDES = -Isrc -Itests -DBUILD_FOLDER='"$(BUILD)"'

# A variant (sanitized, coverage, fuzz) is this Makefile run again with another BUILD and VARIANT.
FORTIFY := $(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
VARIANT ?= $(FORTIFY) -fstack-protector-strong
SANITIZERS := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) -fPIE -MMD -MP $(CPPFLAGS) $(CFLAGS) $(VARIANT)
LINK = $(CC) $(CFLAGS) $(VARIANT) -pie -Wl,-z,relro,-z,now $(LDFLAGS)

objects = $(patsubst %.c,$(BUILD)/objects/%.o,$(wildcard $(1)))
BASE := $(call objects,src/base/*.c)
SERVER := $(call objects,src/store/*.c src/protocol/*.c src/net/*.c src/server/*.c)
CLIENT := $(call objects,src/client/*.c)
BENCH := $(call objects,src/bench/*.c)
SUPPORT := $(call objects,tests/support/*.c)
PROGRAMS := $(addprefix $(BUILD)/memcached-,server client bench)
TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*/test_*.c))

.PHONY: all run test test-portable run-tests lint coverage fuzz soak stress bench bench-limits interop format clean
.SECONDARY:

all: $(PROGRAMS)

run: all
	$(BUILD)/memcached-server $(ARGS)

$(BUILD)/memcached-server: $(SERVER) $(BASE)
$(BUILD)/memcached-client: $(CLIENT) $(BASE)
$(BUILD)/memcached-bench: $(BENCH) $(BASE)
$(PROGRAMS):
	$(LINK) -o $@ $^

$(BUILD)/objects/src/%.o: src/%.c
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(BUILD)/objects/tests/%.o: tests/%.c
	@mkdir -p $(@D)
	$(COMPILE) $(TEST_INCLUDES) -c -o $@ $<

# A test takes from the archive only the modules that it uses.
$(BUILD)/modules.a: $(filter-out %/main.o,$(BASE) $(SERVER) $(CLIENT) $(BENCH)) $(SUPPORT)
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/tests/%: $(BUILD)/objects/tests/%.o $(BUILD)/modules.a
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ -lcmocka $(addprefix -Wl$(COMMA)--wrap=,$(WRAPPED))

COMMA := ,
$(BUILD)/tests/server/test_system_faults: WRAPPED := malloc calloc mmap mprotect recv send sendmsg \
                                                     epoll_wait epoll_ctl accept4

$(BUILD)/fuzz_%: $(BUILD)/objects/tests/fuzz/fuzz_%.o $(BUILD)/modules.a
	$(LINK) -fsanitize=fuzzer -o $@ $^ -lcmocka

test:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized VARIANT='$(SANITIZERS)' run-tests

# The same tests, without the vector instructions.
test-portable:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/portable VARIANT='$(SANITIZERS) -DPORTABLE' run-tests

run-tests: $(PROGRAMS) $(TESTS)
	@failed=; for test in $(TESTS); do $$test || failed="$$failed $$test"; done; \
	if [ -n "$$failed" ]; then echo "Failed:$$failed"; exit 1; fi

C_FILES = $(wildcard include/*/*.h src/*/*.[ch] tests/*/*.[ch])

lint:
	scripts/lint.sh $(LANGUAGE) $(TEST_INCLUDES)

coverage:
	scripts/coverage.sh $(BUILD)

fuzz:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/fuzz CC=clang \
	    VARIANT='$(SANITIZERS) -fsanitize=fuzzer-no-link' $(addprefix $(BUILD)/fuzz/fuzz_,$(FUZZERS))
	scripts/fuzz.sh $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZERS)

soak: all
	scripts/soak.py $(BUILD) $(SOAK_SECONDS)

stress: all
	scripts/stress.py $(BUILD)

bench: all
	scripts/bench.py $(BUILD)

bench-limits: all
	scripts/bench_limits.py $(BUILD)

interop: all
	tests/interop/run.sh $(BUILD)

format:
	clang-format -i $(C_FILES)

clean:
	rm -rf $(BUILD)

-include scripts/packaging/packaging.mk
-include $(wildcard $(BUILD)/objects/*/*/*.d)
