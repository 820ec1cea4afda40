import pytest

from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.reports.baseline import Baseline
from hil.bench.campaign.trial import Finding, Verdict
from hil.errors import InputError

HEAD = "# hil campaign baseline, format 1\n"


def found(verdict, *kinds):
    return Finding(Verdict(verdict), {}, tuple(Hazard(Kind(kind), "", 0, "") for kind in kinds))


def read(folder, text):
    (folder / "baseline.txt").write_text(text)
    return Baseline.read(folder / "baseline.txt")


def test_a_case_is_accepted_until_it_gets_worse(tmp_path):
    baseline = read(tmp_path, HEAD + "drive/a:welded@* dangerous left_closed  # has no sensor\n")
    findings = {
        "drive/a:welded@off": found("dangerous", "left_closed"),
        "drive/a:welded@running": found("dangerous", "left_closed", "inrush"),
        "drive/a:welded@stopped": found("broke_off"),
        "drive/b:welded@off": found("dangerous", "left_closed"),
    }
    assert baseline.accepted(findings) == {"drive/a:welded@off"}


def test_an_update_keeps_reasons_and_the_cases_that_did_not_run(tmp_path):
    lines = "# ours\nfixed dangerous inrush\nworse dangerous left_closed  # why\nother broke_off\n"
    findings = {
        "fixed": found("detected"),
        "worse": found("dangerous", "left_closed", "inrush"),
        "new": found("false_alarm"),
    }
    assert str(read(tmp_path, HEAD + lines).updated(findings)) == (
        HEAD + "# ours\nother broke_off\nworse dangerous inrush left_closed  # why\nnew false_alarm\n"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: is not"),
        ("# hil campaign baseline, format 2\n", "line 1: is not"),
        (HEAD + "\ndrive/a\n", "line 3: has no verdict"),
        (HEAD + "drive/a dangerus\n", "line 2: .* Did you mean 'dangerous'"),
        (HEAD + "drive/a dangerous inrsh\n", "line 2: .* Did you mean 'inrush'"),
    ],
)
def test_a_mistake_is_placed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
