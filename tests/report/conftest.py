import matplotlib.pyplot as plt
import pytest

from tests.sharing import once_for_both_passes


@once_for_both_passes
def _draw(figures):
    """A finished figure is drawn without a call to pandas, so its version makes no difference."""
    for figure in figures:
        figure.canvas.draw()
    return len(figures)


@pytest.fixture(autouse=True)
def _draw_and_close():
    yield
    if undrawn := [figure for figure in map(plt.figure, plt.get_fignums()) if figure.stale]:
        assert _draw(undrawn) == len(undrawn)
    plt.close("all")
