import numpy as np
import pytest

from ehgo.report.page import MAX_POINTS, Page, line


@pytest.mark.parametrize("samples", [MAX_POINTS + 1, 360_007])
def test_a_long_line_is_thinned_and_keeps_its_peaks(samples):
    values = np.random.default_rng(0).normal(size=samples)
    values[[1234, -1]] = 50.0, -60.0
    trace = line("", np.arange(samples), values)
    assert len(trace["y"]) <= MAX_POINTS
    assert trace["x"][trace["y"].argmax()] == 1234
    assert trace["x"][trace["y"].argmin()] == samples - 1
    assert (np.diff(trace["x"]) > 0).all()


def test_a_report_never_overwrites_a_file(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(FileExistsError):
        Page("title").write(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == "mine"
