"""The colours of everything that people look at: the dashboard, the reports, the plots and the terminal."""

from zlib import crc32

# By role, on a light page and on a dark one. Plots are drawn in the light ones.
THEME = {
    "page": ("#eef1f4", "#11151a"),
    "card": ("#ffffff", "#1b222a"),
    "ink": ("#17202a", "#e5eaf0"),
    "quiet": ("#566370", "#9aa7b4"),
    "line": ("#d5dbe1", "#34404c"),
    "note": ("#0b5cad", "#74b7ff"),
    "good": ("#12733d", "#58d68d"),
    "warn": ("#8a5a00", "#f0c05a"),
    "bad": ("#b3201b", "#ff8078"),
}
LIGHT = {role: light for role, (light, _) in THEME.items()}
DARK = {role: dark for role, (_, dark) in THEME.items()}

# Lines of a plot, in the order of the rig's sensors. Each stands out on both pages.
SERIES = ("#1f77d0", "#e07000", "#1a9a55", "#b052c8", "#d9457a", "#12969e", "#9a8a00", "#8a7f96")

# A state's colour is a background for `ON_STATE`, on both pages. Red is kept for what has gone wrong.
ON_STATE = "#10161c"
_GREY, _GREEN, _AMBER, _ORANGE, _RED = "#c9d1d8", "#86d9a5", "#ffd76e", "#ffb070", "#ff8f87"
_CYAN, _BLUE, _VIOLET = "#93dcec", "#aabcf8", "#dcb6ee"
_STATES = {
    _GREY: ("off", "none"),
    _GREEN: ("main", "open", "regulating", "normal"),
    _AMBER: ("precharge", "fixed", "isolating"),
    _ORANGE: ("inconclusive", "cut", "cross_feed"),
    _RED: ("fault", "welded", "failed"),
    _CYAN: ("cooling", "on_backup"),
    _BLUE: ("standby", "on_primary"),
    _VIOLET: ("opening", "locating"),
}
STATE_COLOURS = {state: colour for colour, states in _STATES.items() for state in states}
_SPARE = (_CYAN, _BLUE, _VIOLET, "#e3cfb4", "#d3e38f", "#f5c2dd")


def state_colour(state: str) -> str:
    """A state that is not in the table, such as a plug-in's, still has the same colour everywhere."""
    return STATE_COLOURS.get(state) or _SPARE[crc32(state.encode()) % len(_SPARE)]


def css_variables() -> str:
    """The theme as `--ink` and so on, following the reader's choice of light or dark."""
    light, dark = ("".join(f"--{role}:{each};" for role, each in side.items()) for side in (LIGHT, DARK))
    return (
        f":root{{color-scheme:light dark;{light}--on-state:{ON_STATE};}}\n"
        f"@media screen and (prefers-color-scheme:dark){{:root{{{dark}}}}}\n"
    )
