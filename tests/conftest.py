import os

# Tests run side by side, with no display.
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    from grids.support.compilation import expect_much_work

    expect_much_work()
