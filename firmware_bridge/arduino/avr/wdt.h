#ifndef AVR_WDT_H
#define AVR_WDT_H

#ifdef __cplusplus
extern "C" {
#endif

enum { WDTO_15MS, WDTO_30MS, WDTO_60MS, WDTO_120MS, WDTO_250MS, WDTO_500MS, WDTO_1S, WDTO_2S, WDTO_4S, WDTO_8S };

void wdt_enable(int timeout);
void wdt_disable(void);
void wdt_reset(void);

#ifdef __cplusplus
}
#endif

#endif
