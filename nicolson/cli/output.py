"""What commands print. Results go to standard output or a file, and all else to standard error.

say("warning: ...")                                   # one line on standard error
with results_to(out) as write: write(frame)           # a file; or a table on a terminal, CSV in a pipe
with progress_bar("Pricing") as report: report(0.5)   # on a terminal only
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MAX_SHOWN_ROWS = 200
_CONTROL_CHARACTERS = dict.fromkeys([*range(32), *range(127, 160)], " ")


def say(message: str) -> None:
    with suppress(OSError):  # a closed standard error must not stop the work
        lines = (line.translate(_CONTROL_CHARACTERS) for line in message.split("\n"))
        print("\n".join(lines), file=sys.stderr, flush=True)


@contextmanager
def results_to(
    out: Path | None, columns: Callable[["pd.DataFrame"], Sequence[str]] = lambda frame: list(frame.columns)
) -> Iterator[Callable[..., None]]:
    """`columns` names those worth a terminal's width, the most wanted first. Files and pipes get all.

    The function that it gives is like that of `table_writer`.
    """
    import pandas as pd

    from nicolson.tables import table_writer

    if out is not None or not sys.stdout.isatty():
        with table_writer(sys.stdout.buffer if out is None or str(out) == "-" else out) as write:
            yield write
        return
    kept: list[pd.DataFrame] = []
    total = 0

    def keep(frame: "pd.DataFrame", *_: Any) -> None:
        nonlocal total
        if total < MAX_SHOWN_ROWS:
            kept.append(frame.head(MAX_SHOWN_ROWS - total))
        total += len(frame)

    yield keep
    if kept:
        frame = pd.concat(kept)
        _print_table(frame, columns(frame))
    if total > MAX_SHOWN_ROWS:
        say(f"These are the first {MAX_SHOWN_ROWS} of {total:,} rows. For all of them, give --out FILE.")


def holds_older_output(out: Path | None) -> bool:
    """Whether writing there would replace something, which a run that has no result must not do."""
    from nicolson.tables.files import is_stream

    return out is not None and out.is_file() and not is_stream(out) and out.stat().st_size > 0


def is_same_file(first: Path | None, second: Path | None) -> bool:
    return bool(first and second and first.is_file() and second.is_file() and first.samefile(second))


def _print_table(frame: "pd.DataFrame", wanted: Sequence[str]) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    texts = {name: [readable(name, cell) for cell in frame[name]] for name in wanted}
    texts = {name: cells for name, cells in texts.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    if len(frame) == 1:
        table.show_header = False
        for name, (cell,) in texts.items():
            table.add_row(Text(str(name), "bold"), Text(cell))
        console.print(table)
        return
    # A number cut short would mislead, so a column is shown whole or not at all.
    widths = {name: max(map(cell_len, [str(name), *cells])) for name, cells in texts.items()}
    gap = 2 if sum(widths.values()) + 2 * (len(widths) - 1) <= console.width else 1
    table.padding = (0, gap - 1)
    room, fitting = console.width + gap, set()
    for name, width in widths.items():
        if width + gap <= room:
            room -= width + gap
            fitting.add(name)
    names = [name for name in frame.columns if name in fitting]
    for name in names:
        table.add_column(Text(str(name)), justify="right" if frame[name].dtype.kind in "fiu" else "left")
    for row in zip(*(texts[name] for name in names), strict=True):
        table.add_row(*map(Text, row))
    console.print(table)
    if len(names) < len(texts):
        say("Some columns do not fit the terminal. For all of them, give --out FILE.")


def readable(name: str, cell: Any) -> str:
    """A cell of the column `name`, as a terminal shows it."""
    import pandas as pd

    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float):
        if str(name).endswith("error"):
            return f"{cell:.1e}"
        if name == "price":
            return f"{cell:.6f}"
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e16 else f"{cell:.5g}"
    return str(cell).removesuffix(" 00:00:00").translate(_CONTROL_CHARACTERS)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done, from 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=1.0)

        def show(is_compiling: bool) -> None:
            """A reset forgets the pace so far, from which the time left is guessed."""
            description = "Compiling" if is_compiling else label
            done = progress.tasks[0].completed
            progress.reset(task, start=not is_compiling, completed=done, description=description)  # type: ignore[arg-type]

        with _watch_compiling(show):
            yield lambda share: progress.update(task, completed=share)


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Say so, once, if numba has to compile."""
    first = threading.Lock()

    def announce(_: bool) -> None:
        if first.acquire(blocking=False):
            say("Nicolson is compiling its solver for this machine. Later runs reuse the result.")

    with _watch_compiling(announce):
        yield


@contextmanager
def _watch_compiling(tell: Callable[[bool], None]) -> Iterator[None]:
    """`tell` hears True when numba begins a kernel, and False when it ends. Loading one is not heard."""
    from numba.core import event

    class Watcher(event.Listener):
        depth = 0  # a kernel's subroutines are compiled inside it, and under one lock

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                tell(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                tell(False)

    with event.install_listener("numba:compile", Watcher()):
        yield
