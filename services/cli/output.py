"""Results on standard output; progress and warnings on standard error. Users' text stays text."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import msgspec
import typer

_WIDTH = 100
_QUIET_S = 5.0  # between lines of progress in a log


def print_json(result: object) -> None:
    """NaN and infinity become null."""
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(result), indent=2) + b"\n")
    sys.stdout.flush()


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def say(text: str = "", indent: int = 0) -> None:
    """A paragraph of the result."""
    import textwrap

    lines = textwrap.wrap(
        _printable(text), _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False
    )
    typer.echo("\n".join(lines))


def warn(text: str) -> None:
    typer.echo(_printable(text), err=True)


def figure(value: float | None, form: str = ".5g") -> str:
    return "-" if value is None or value != value else format(value, form)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns are right-aligned, but for those whose heading starts with "<". Nothing is cut."""
    from rich.cells import cell_len

    lines = [[heading.removeprefix("<") for heading in headings]]
    lines += [[_printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = []
        for heading, cell, width in zip(headings, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if heading.startswith("<") else padding + cell)
        typer.echo("  ".join(cells).rstrip())


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function of the stage, the work done and the work in all.

    A terminal gets a bar, and a log a line every few seconds.
    """
    if not sys.stderr.isatty():
        spoken = time.monotonic()

        def log(stage: str, done: int, total: int) -> None:
            nonlocal spoken
            if time.monotonic() - spoken > _QUIET_S:
                spoken = time.monotonic()
                warn(f"{stage}: {done / max(total, 1):.0%}")

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn

    columns = SpinnerColumn(), *Progress.get_default_columns()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
