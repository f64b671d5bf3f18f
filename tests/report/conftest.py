import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _draw_and_close():
    yield
    for figure in map(plt.figure, plt.get_fignums()):
        if figure.stale:  # or the test has drawn it as it stands
            figure.canvas.draw()
    plt.close("all")
