# make                 build/firmware: the sources in firmware/ as a program for this machine
# make FIRMWARE="..."  the same from other files and folders: .c, .cpp, .cc, .cxx, .ino and .pde
# make SANITIZE=1      with the address and undefined-behaviour sanitizers
# make faulty          the `precharge` example three times more, with one mistake each
# make cortex-m        build/cortex-m/libfirmware.a: all but the port, for a board

FIRMWARE ?= firmware
CFLAGS ?= -O1 -g
CXXFLAGS ?= $(CFLAGS)
WARNINGS ?= -Wall -Wextra -Wpedantic -Wshadow
PYTHON ?= python3
ARM_CC ?= arm-none-eabi-gcc
ARM_AR ?= arm-none-eabi-ar
ARM_CFLAGS ?= -mcpu=cortex-m4 -mthumb -Os -ffunction-sections -fdata-sections

.PHONY: all faulty cortex-m clean always
.DELETE_ON_ERROR:
all: build/firmware

# The firmware's sources. A folder stands for those in it and in its src/.
KINDS := c cpp cc cxx ino pde
in_folder = $(sort $(wildcard $(foreach kind,$(KINDS),$1/*.$(kind) $1/src/*.$(kind))))
SOURCES := $(foreach each,$(wildcard $(FIRMWARE:%/=%)),$(if $(wildcard $(each)/.),$(call in_folder,$(each)),$(each)))
FOLDERS := $(sort $(dir $(SOURCES)))
C_SOURCES := $(filter %.c,$(SOURCES))
CXX_SOURCES := $(filter %.cpp %.cc %.cxx,$(SOURCES))
SKETCH := $(filter %.ino %.pde,$(SOURCES))
having = $(shell grep -lE '$1' $2 /dev/null)
# A sketch's tabs are one unit, with the main tab first: the one named after its folder, or else the one with setup.
NAMESAKES := $(foreach each,$(FOLDERS:%/=%),$(each)/$(notdir $(each)).ino)
MAIN_TAB := $(firstword $(filter $(NAMESAKES),$(SKETCH)) $(call having,void[[:space:]]+setup,$(SKETCH)))
TABS := $(MAIN_TAB) $(filter-out $(MAIN_TAB),$(SKETCH))
ON_PINS := $(call having,void[[:space:]]+hil_wiring,$(SOURCES))

ifneq ($(MAKECMDGOALS),clean)
$(foreach each,$(FIRMWARE),$(if $(wildcard $(each)),,$(error $(each) is not there. Give paths from $(CURDIR), or whole)))
ifeq ($(ON_PINS)$(call having,firmware_poll,$(SOURCES)),)
$(error Nothing in "$(FIRMWARE)" joins the firmware to the bench. Add hil_wiring (pins/hil_pins.h) or firmware_poll (link/hil_port.h))
endif
endif

SANITIZERS := $(if $(filter-out 0,$(SANITIZE)),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)
INCLUDES := -Ilink -Igenerated $(CPPFLAGS)
OWN_INCLUDES := $(addprefix -I,$(FOLDERS) $(wildcard $(addsuffix ../include,$(FOLDERS)))) $(INCLUDES)
KIT_CC := $(CC) -std=c99 $(WARNINGS) $(INCLUDES) -Ihost -Ipins $(CFLAGS) $(SANITIZERS)
KIT_HEADERS := $(wildcard link/*.h generated/*.h host/*.h pins/*.h arduino/*.h arduino/avr/*.h)
LIBRARY := $(wildcard link/*.c generated/*.c)
PORT := $(patsubst %.c,build/host/%.o,$(LIBRARY) $(wildcard host/*.c))

ifeq ($(ON_PINS),)
OWN_FLAGS := $(WARNINGS) $(OWN_INCLUDES) $(SANITIZERS)
RUNTIME := $(PORT)
else
# Each basic block moves the clock (pins/clock.c). Unoptimised, no waiting loop is removed.
OWN_FLAGS := $(OWN_INCLUDES) -Ipins -Iarduino $(SANITIZERS) -O0 -fsanitize-coverage=trace-pc
# What the Arduino IDE lets pass.
LENIENT := -fpermissive -Wno-narrowing -DARDUINO=10819
RUNTIME := build/libpins.a $(filter-out %/main.o,$(PORT))
endif
OWN_CC := $(CC) -std=gnu11 $(CFLAGS) $(OWN_FLAGS)
OWN_CXX := $(CXX) -std=gnu++17 $(CXXFLAGS) $(LENIENT) $(OWN_FLAGS)
LINKER := $(if $(CXX_SOURCES)$(SKETCH),$(CXX) $(CXXFLAGS),$(CC) $(CFLAGS)) $(SANITIZERS)

# Sources may lie anywhere, and their objects must still lie below build/.
object = build/$1/$(subst ../,up/,$2).o
objects = $(foreach each,$(C_SOURCES) $(CXX_SOURCES),$(call object,$1,$(each)))
define compile
$(call object,$1,$2): $2 build/own-options
	@mkdir -p $$(@D)
	$3 -MMD -MP -c $$< -o $$@
-include $(patsubst %.o,%.d,$(call object,$1,$2))
endef
$(foreach each,$(C_SOURCES),$(eval $(call compile,own,$(each),$$(OWN_CC))))
$(foreach each,$(CXX_SOURCES),$(eval $(call compile,own,$(each),$$(OWN_CXX))))

build/firmware: $(call objects,own) $(if $(SKETCH),build/sketch.o) $(RUNTIME)
	$(LINKER) $^ $(LDFLAGS) $(LDLIBS) -lm -o $@

build/sketch.o: $(SKETCH) arduino/prototypes.py build/own-options
	$(OWN_CXX) -E -MMD -MP -MF build/sketch.d -MT $@ -x c++ $(addprefix -include ,Arduino.h $(TABS)) /dev/null -o build/sketch.tabs
	$(PYTHON) arduino/prototypes.py < build/sketch.tabs > build/sketch.ii
	$(OWN_CXX) -c build/sketch.ii -o $@

build/host/%.o: %.c $(KIT_HEADERS) build/options
	@mkdir -p $(@D)
	$(KIT_CC) -c $< -o $@

build/pins/%.o: %.c $(KIT_HEADERS) build/options
	@mkdir -p $(@D)
	$(KIT_CC) -c $< -o $@

# A library, so that a firmware with its own main or delay gets none of arduino/.
build/libpins.a: $(patsubst %.c,build/pins/%.o,$(wildcard pins/*.c arduino/*.c))
	rm -f $@
	$(AR) rcs $@ $^

# These change only when the options do, so that all is built again then.
build/options: export OPTIONS := $(KIT_CC) $(ARM_CFLAGS)
build/own-options: export OPTIONS := $(OWN_CC) $(OWN_CXX) $(SOURCES) $(ARM_CFLAGS)
build/options build/own-options: always
	@mkdir -p $(@D)
	@printf '%s\n' "$$OPTIONS" > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

FAULTY := build/closes-main-early build/misses-weld build/hangs
faulty: $(FAULTY)
build/closes-main-early: MISTAKE := CLOSES_MAIN_EARLY
build/misses-weld: MISTAKE := MISSES_WELD
build/hangs: MISTAKE := HANGS
$(FAULTY): build/firmware
	$(OWN_CC) -DMISTAKE=$(MISTAKE) $(C_SOURCES) $(RUNTIME) $(LDFLAGS) $(LDLIBS) -lm -o $@

ARM_FLAGS := $(WARNINGS) $(OWN_INCLUDES) $(ARM_CFLAGS)
$(foreach each,$(LIBRARY) $(C_SOURCES),$(eval $(call compile,cortex-m,$(each),$$(ARM_CC) -std=c99 $$(ARM_FLAGS))))
$(foreach each,$(CXX_SOURCES),$(eval $(call compile,cortex-m,$(each),$$(ARM_CC) -fno-exceptions $$(ARM_FLAGS))))
cortex-m: build/cortex-m/libfirmware.a
build/cortex-m/libfirmware.a: $(call objects,cortex-m) $(foreach each,$(LIBRARY),$(call object,cortex-m,$(each)))
	rm -f $@
	$(ARM_AR) rcs $@ $^

clean:
	rm -rf build

-include build/sketch.d
