import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _draw_and_close():
    """Some faults of a figure show only when it is drawn."""
    yield
    for figure in map(plt.figure, plt.get_fignums()):
        if figure.stale:
            figure.canvas.draw()
    plt.close("all")
