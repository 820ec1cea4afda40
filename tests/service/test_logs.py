import logging
import os

from hil.service.logs import queued_logging

log = logging.getLogger("hil.test")


def test_the_journal_gets_a_priority_on_every_line(tmp_path, monkeypatch):
    with (tmp_path / "log").open("wb") as file:
        status = os.fstat(file.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        with queued_logging(file.fileno()):
            log.info("started")
            log.warning("late")
            log.error("two\nlines")
            log.critical("welded")
    assert (tmp_path / "log").read_text() == "<6>started\n<4>late\n<3>two\n<3>lines\n<2>welded\n"


def test_an_inherited_journal_variable_does_not_mark_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "0:1")
    with (tmp_path / "log").open("wb") as file, queued_logging(file.fileno()):
        log.error("welded")
    assert (tmp_path / "log").read_text().split()[1:] == ["ERROR", "welded"]


def test_a_reader_that_stalls_costs_lines_and_says_how_many():
    reading, writing = os.pipe()
    with os.fdopen(reading) as pipe, queued_logging(writing):
        # Many times what a pipe holds, with nobody reading: this would never return if logging blocked.
        for _ in range(3000):
            log.info("x" * 500)
        lines = [pipe.readline()]
        while "dropped" not in lines[-1]:
            lines.append(pipe.readline())
    os.close(writing)
    dropped = int(lines[-1].split()[2])
    assert dropped > 1000
    assert len(lines) - 1 + dropped == 3000
