#include "checks.h"

#include <math.h>

/* A relay may be this late before it is taken for a fault. */
#define SLACK_S 0.08f
/* A closed contactor never has this share of the battery across it. */
#define CLOSED_SHARE 0.1f

static void start(check_t *check, const sample_t *now)
{
    if (!check->started) {
        check->started = true;
        check->first = *now;
        check->lagging_v = now->bus_v;
        check->group_from_s = now->settled_s;
    }
}

result_t check_rise(check_t *check, const float *setting, const sample_t *now, float start_gap_v)
{
    float rise_s = setting[HIL_SETTING_RISE_S], tolerance = setting[HIL_SETTING_RC_TOLERANCE];
    float margin_v = setting[HIL_SETTING_MARGIN_V], done_v = setting[HIL_SETTING_DONE_GAP_V];
    start(check, now);

    float fastest_v = start_gap_v * expf(-now->driven_s * tolerance / rise_s);
    if (start_gap_v > done_v && now->gap_v < fastest_v - 2.0f * margin_v) {
        return TOO_FAST;
    }
    float slowest_share = 1.0f - expf(-(now->settled_s - SLACK_S) / (rise_s * tolerance));
    float due_v = fmaxf(start_gap_v - done_v, 0.0f) * slowest_share;
    if (due_v > 0.0f && now->gap_v > fmaxf(done_v, start_gap_v - due_v / 2.0f) + 2.0f * margin_v) {
        return STALLED;
    }
    /* A filter of a quarter of the RC lags by a third of the true gap, whatever offset the sensors have. */
    check->lagging_v += (now->bus_v - check->lagging_v) * (1.0f - expf(-4.0f * now->step_s / rise_s));
    bool level = now->settled_s >= rise_s / 4.0f && fabsf(now->bus_v - check->lagging_v) <= done_v / 3.0f;
    if (level && fabsf(now->gap_v) <= done_v - margin_v / 2.0f) {
        return PASSED;
    }
    return now->settled_s >= setting[HIL_SETTING_TIMEOUT_S] ? TIMED_OUT : UNDECIDED;
}

/* The slope between the group that has just ended and the one before it. */
static result_t judge_groups(check_t *check, const float *setting, const sample_t *now)
{
    float mean_v = check->sum_v / (float)check->summed, mean_s = check->sum_s / (float)check->summed;
    float band_v = setting[HIL_SETTING_WELD_BAND_V_PER_S] * (mean_s - check->earlier_s);
    float growth_v = mean_v - check->earlier_v;
    check->earlier_v = mean_v;
    check->earlier_s = mean_s;
    if (check->groups++ == 0u) {
        return UNDECIDED;
    }
    if (growth_v > band_v) {
        return PASSED;
    }
    return growth_v >= -band_v && fabsf(mean_v) < CLOSED_SHARE * now->battery_v ? WELDED : UNDECIDED;
}

result_t check_slope(check_t *check, const float *setting, const sample_t *now)
{
    start(check, now);
    check->sum_v += now->gap_v;
    check->sum_s += now->settled_s;
    check->summed++;
    if (now->settled_s - check->group_from_s + 1.5f * now->step_s >= setting[HIL_SETTING_WELD_GROUP_S]) {
        result_t result = judge_groups(check, setting, now);
        /* Two slopes must agree, so that a step of a sensor decides nothing. */
        if (result != UNDECIDED && result == check->earlier) {
            return result;
        }
        check->earlier = result;
        check->sum_v = check->sum_s = 0.0f;
        check->summed = 0u;
        check->group_from_s = now->settled_s + now->step_s;
    }
    return now->settled_s > setting[HIL_SETTING_WELD_TIMEOUT_S] ? INCONCLUSIVE : UNDECIDED;
}

result_t check_isolation(check_t *check, const float *setting, const sample_t *now)
{
    float tolerance = setting[HIL_SETTING_RC_TOLERANCE], margin_v = 1.5f * setting[HIL_SETTING_MARGIN_V];
    float slow_s = setting[HIL_SETTING_RISE_S] * tolerance;
    /* The two sensors may disagree by this much. */
    float offset_v = setting[HIL_SETTING_DONE_GAP_V] / 2.0f;
    start(check, now);
    const sample_t *first = &check->first;
    float watched_s = now->settled_s - first->settled_s;
    if (now->bus_v > first->bus_v + offset_v + margin_v) {
        return WELDED;
    }
    /* A bus that is fed is drawn to within this gap, at least as fast as the slowest RC curve. */
    float fed_v = fminf(fmaxf(first->gap_v, 0.0f), offset_v) + setting[HIL_SETTING_PLATEAU_V] * tolerance;
    if (now->gap_v > fed_v + fmaxf(first->gap_v - fed_v, 0.0f) * expf(-watched_s / slow_s) + margin_v) {
        return PASSED;
    }
    float fall_v = fmaxf(fed_v - first->gap_v, 0.0f) + 2.0f * margin_v;
    float fall_s = tolerance * setting[HIL_SETTING_DECAY_S] * fall_v / setting[HIL_SETTING_BATTERY_V];
    return watched_s > slow_s + SLACK_S + fall_s ? WELDED : UNDECIDED;
}
