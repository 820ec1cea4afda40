# make             build/firmware: firmware/*.c as a program for this machine
# make SANITIZE=1  the same, with the address and undefined-behaviour sanitizers
# make faulty      the example three times more, with one mistake each
# make cortex-m    build/cortex-m/libfirmware.a: all but the port, for a board

FIRMWARE ?= $(wildcard firmware/*.c)
CFLAGS ?= -O1 -g
WARNINGS ?= -Wall -Wextra -Wpedantic -Wshadow -Werror
ARM_CC ?= arm-none-eabi-gcc
ARM_AR ?= arm-none-eabi-ar
ARM_CFLAGS ?= -mcpu=cortex-m4 -mthumb -Os -ffunction-sections -fdata-sections

LIBRARY := $(wildcard link/*.c generated/*.c)
HEADERS := $(wildcard link/*.h generated/*.h host/*.h $(addsuffix *.h,$(sort $(dir $(FIRMWARE)))))
COMMON := -std=c99 $(WARNINGS) -Ilink -Igenerated $(CPPFLAGS)
SANITIZERS := $(if $(filter-out 0,$(SANITIZE)),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)
HOST_CC := $(CC) $(COMMON) $(CFLAGS) $(SANITIZERS)
HOST_OBJECTS := $(patsubst %.c,build/host/%.o,$(LIBRARY) $(wildcard host/*.c))
FAULTY := build/closes-main-early build/misses-weld build/hangs

.PHONY: all faulty cortex-m clean always
all: build/firmware
faulty: $(FAULTY)
cortex-m: build/cortex-m/libfirmware.a

build/closes-main-early: MISTAKE := -DMISTAKE=CLOSES_MAIN_EARLY
build/misses-weld: MISTAKE := -DMISTAKE=MISSES_WELD
build/hangs: MISTAKE := -DMISTAKE=HANGS

build/firmware $(FAULTY): $(FIRMWARE) $(HOST_OBJECTS) $(HEADERS)
	$(HOST_CC) $(MISTAKE) $(FIRMWARE) $(HOST_OBJECTS) $(LDFLAGS) $(LDLIBS) -lm -o $@

build/host/%.o: %.c $(HEADERS) build/options
	@mkdir -p $(@D)
	$(HOST_CC) -c $< -o $@

# Changes only when the options do, so that all is built again then.
build/options: always
	@mkdir -p $(@D)
	@echo '$(HOST_CC) $(FIRMWARE) $(ARM_CFLAGS)' > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

build/cortex-m/libfirmware.a: $(patsubst %.c,build/cortex-m/%.o,$(LIBRARY) $(FIRMWARE))
	rm -f $@
	$(ARM_AR) rcs $@ $^

build/cortex-m/%.o: %.c $(HEADERS) build/options
	@mkdir -p $(@D)
	$(ARM_CC) $(COMMON) $(ARM_CFLAGS) -c $< -o $@

clean:
	rm -rf build
