/* What the voltages say about the circuit. Each check is zeroed, then fed valid readings until it decides. */
#ifndef CHECKS_H
#define CHECKS_H

#include "hil_link.h"

/* The battery, and of the buses the one that is furthest from it. */
typedef struct {
    float battery_v;
    float bus_v;
    float gap_v;
    /* Since the last tick, since the coils were driven, and since their contacts settled. */
    float step_s;
    float driven_s;
    float settled_s;
} sample_t;

typedef enum { UNDECIDED, PASSED, WELDED, INCONCLUSIVE, TOO_FAST, STALLED, TIMED_OUT } result_t;

typedef struct {
    bool started;
    sample_t first;
    /* The rise: the bus, smoothed. */
    float lagging_v;
    /* The slope: the group that is being summed, the one before it, and the last slope's result. */
    float sum_v, sum_s, group_from_s;
    unsigned summed, groups;
    float earlier_v, earlier_s;
    result_t earlier;
} check_t;

/* Holds a precharge against the RC curve. `start_gap_v` is the gap before the contacts closed. */
result_t check_rise(check_t *check, const float *setting, const sample_t *now, float start_gap_v);
/* After the main contactor has been told to open: does the bus fall away from the battery? */
result_t check_slope(check_t *check, const float *setting, const sample_t *now);
/* With one side of the circuit closed: is the bus left to itself, even by the resistor? */
result_t check_isolation(check_t *check, const float *setting, const sample_t *now);

#endif
