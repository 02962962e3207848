import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from driftband.plots.canvas import label, new_figure, render


def picture(title, image_format="svg", scale="linear"):
    figure = new_figure(3, 2)
    axes = figure.subplots()
    axes.plot([1, 2, 3], [1, 10, 100])
    axes.set(title=title, yscale=scale)
    return render(figure, image_format)


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


@pytest.mark.parametrize("title", [r"$\frac{$ of $5", "<b>a & b</b>", "推力"])
def test_text_is_shown_as_typed(title):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        assert title in texts(picture(title))
        assert picture(title, "png").startswith(b"\x89PNG")
    assert [w for w in caught if w.category is UserWarning] == []


def test_unprintable_characters_leave_the_file_well_formed():
    assert "a\ufffdb\ufffd" in texts(picture("a\x00b\ud800"))


def test_logarithmic_ticks_are_plain_numbers():
    assert {"1", "10", "100"} <= set(texts(picture("log", scale="log")))


@pytest.mark.parametrize("image_format", ["svg", "png"])
def test_threads_draw_the_same_bytes(image_format):
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(picture, ["same"] * 3, [image_format] * 3))) == 1


def test_long_labels_keep_both_ends():
    assert label("start" + "x" * 100 + "\nend", 15) == "startxxxx…x end"


def test_media_types_come_without_matplotlib():
    code = "import sys, driftband.plots; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
