"""Keeping a window's samples until they can be summarised together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from rotorwatch.detectors.blocks import count_missing
from rotorwatch.detectors.monitor.alignment import differing
from rotorwatch.detectors.monitor.detection import summarise
from rotorwatch.detectors.monitor.frames import SECOND_NS, WINDOW_NS, Run
from rotorwatch.detectors.monitor.persistence import Changes, HeldWindow, History, Samples
from rotorwatch.detectors.monitor.plan import Plan
from rotorwatch.detectors.monitor.probes import Probes
from rotorwatch.detectors.monitor.receipt import Receipt
from rotorwatch.detectors.monitor.spans import Spans, claim, unseen, without_outages
from rotorwatch.detectors.monitor.standing import Standing, filled, latest
from rotorwatch.detectors.monitor.summary import WindowSummary

# A window is summarised this long after its end, so that slower feeds can finish it first.
_GRACE_NS = 30 * SECOND_NS
_NEARLY_NS = SECOND_NS // 2  # how far from the marks a channel at 1 Hz can begin or end
_ROUNDED_NS = SECOND_NS // 100
# Modes and averages need a window in one piece. So one that still lacks samples is kept beyond
# `held_windows`, until this many others wait too.
_MOST_UNFINISHED = 36
_PROBED_NS = 30 * SECOND_NS  # a run so long meets enough probes to be known for a repeat


@dataclass(frozen=True)
class Block:
    """A frame's channels in their standard units. `held_as` names each one's samples."""

    runs: Mapping[str, Run]
    held_as: Mapping[str, str]

    @property
    def lead(self) -> Run:
        return next(iter(self.runs.values()))

    def starting(self, start_ns: int) -> "Block":
        runs = {name: Run(start_ns, run.rate_hz, run.values) for name, run in self.runs.items()}
        return Block(runs, self.held_as)

    def by_window(self) -> Iterable[tuple[int, "Block"]]:
        first = 0
        for window_ns, clock in self.lead.by_window():
            cut = slice(first, first + len(clock.values))
            first = cut.stop
            runs = {
                name: Run(clock.start_ns, clock.rate_hz, run.values[cut])
                for name, run in self.runs.items()
            }
            yield window_ns, Block(runs, self.held_as)


class HeldWindows:
    """The held windows of one checkpoint, for the length of one transaction."""

    def __init__(self, plan: Plan, history: History, changes: Changes) -> None:
        self._plan = plan
        self._turbine = plan.turbine
        self._history = history
        self._changes = changes
        self._state = changes.checkpoint
        # Of windows that are not held: the state that a further part starts from, and the probes.
        self._further_parts: dict[int, HeldWindow] = {}
        self._probes: dict[int, dict[str, list[Probes]]] = {}
        self._read: tuple[int | None, list[Samples]] = None, []

    def take(self, block: Block, receipt: Receipt, reach_ns: float = 0.0) -> None:
        """Keeps the samples that are new, and adds what it found to the receipt. Those counted
        before may have been moved by `reach_ns`."""
        for window_ns, part in block.by_window():
            self._take(window_ns, part, receipt, reach_ns)

    def spans(self, window_ns: int, channel: str) -> Spans:
        return self._window(window_ns).spans.get(channel, [])

    def new_values(self, channel: str, run: Run) -> int:
        """How many of a run's values lie at times that have none. One beside a mark may be known
        to the window on its other side."""
        parts = [run]
        first_ns = (run.start_ns - round(run.period_ns)) // WINDOW_NS * WINDOW_NS
        for window_ns in range(first_ns, run.end_ns + 1, WINDOW_NS):
            spans = self.spans(window_ns, channel)
            parts = [new for part in parts for new in unseen(part, spans)]
        return sum(map(present, parts))

    def contradicts(self, block: Block, reach_ns: float = 0.0) -> bool:
        """Whether it has other values than were counted at its times, give or take `reach_ns`."""
        for window_ns, part in block.by_window():
            counted = self._counted_runs(window_ns)
            for channel, run in part.runs.items():
                name = block.held_as[channel]
                if self._conflicting(window_ns, name, run, counted.get(name, ()), reach_ns):
                    return True
        return False

    def close_ended(self, time_ns: int) -> None:
        """Closes the windows that have ended, once for every mark that the clock passes."""
        state = self._state
        due_ns = (time_ns - _GRACE_NS) // WINDOW_NS * WINDOW_NS
        if due_ns > state.clock_ns - _GRACE_NS:
            for window_ns in self.open_windows():
                if window_ns < due_ns:
                    self._close(window_ns)
        state.clock_ns = max(state.clock_ns, time_ns)

    def close_whole(self) -> None:
        for window_ns in self.open_windows():
            if self._whole(window_ns):
                self._close(window_ns)

    def close_all(self) -> None:
        for window_ns in self.open_windows():
            self._close(window_ns)

    def open_windows(self) -> list[int]:
        return [window_ns for window_ns, held in self._state.held.items() if held.open]

    def open_summaries(self) -> dict[tuple[int, int], WindowSummary]:
        """Of the open windows as they stand. It changes nothing."""
        summaries = map(self._summarise, self.open_windows())
        return {(summary.start_ns, summary.part): summary for summary in summaries}

    def _take(self, window_ns: int, block: Block, receipt: Receipt, reach_ns: float) -> None:
        state = self._state
        held = self._window(window_ns)
        fresh: list[Samples] = []
        counted: Mapping[str, list[Run]] | None = None
        for channel, whole in block.runs.items():
            name = block.held_as[channel]
            for run in without_outages(whole):
                new_parts = [p for p in unseen(run, held.spans.get(channel, [])) if present(p)]
                new = sum(map(present, new_parts))
                receipt.counted += new
                if repeated := present(run) - new:
                    counted = self._counted_runs(window_ns) if counted is None else counted
                    before_runs = counted.get(name, ())
                    conflicting = self._conflicting(window_ns, name, run, before_runs, reach_ns)
                    compared = bool(before_runs) or repeated * run.period_ns >= _PROBED_NS
                    receipt.confirmed |= compared and not conflicting and _varies(run)
                    receipt.repeated += repeated
                    receipt.conflicting += min(conflicting, repeated)
                for part in new_parts:
                    claim(held.spans.setdefault(channel, []), part)
                    packed = part.values.astype("<f8", copy=False).tobytes()
                    state.last_windows[channel] = max(state.last_windows.get(channel, 0), window_ns)
                    fresh.append(Samples(name, part.start_ns, part.rate_hz, packed))
                    if channel in self._turbine.holds_s:
                        before = held.standing.get(channel, (0, 0.0))
                        held.standing[channel] = max(latest(part), before)
        if not fresh:
            return
        self._changes.samples.setdefault(window_ns, []).extend(fresh)
        held.open = True
        state.held.pop(window_ns, None)
        state.held[window_ns] = held
        if self._turbine.holds_s:  # what stands at this window's end may have changed
            while later := state.held.get(window_ns := window_ns + WINDOW_NS):
                later.open = True
        self._let_go()

    def _conflicting(
        self, window_ns: int, name: str, run: Run, counted: Sequence[Run], reach_ns: float = 0.0
    ) -> int:
        """Exact while the samples are held. Once they are let go, the run is judged by its probes,
        and counts whole if it contradicts most of them."""
        all_probes = list(self._released_probes(window_ns).get(name, ()))
        exact = 0
        if not reach_ns:
            exact = differing(run, counted)
        elif counted and (held_probes := Probes.of(window_ns, counted)):
            all_probes.append(held_probes)
        results = [probes.compare(window_ns, run, reach_ns) for probes in all_probes]
        covered = sum(covered for covered, _ in results)
        contradicted = sum(contradicted for _, contradicted in results)
        return present(run) if 2 * contradicted > covered else exact + contradicted

    def _let_go(self) -> None:
        """Of the windows that have not had samples lately, those that may yet get some stay."""
        held = self._state.held
        older = list(held)[: -self._turbine.held_windows]
        if not older:
            return
        # A channel is waited for until it has been away for as long as a window can wait.
        since_ns = min(max(held), self._state.clock_ns) - _MOST_UNFINISHED * WINDOW_NS
        expected = {name for name, ns in self._state.last_windows.items() if ns >= since_ns}
        expected |= {name for window in held.values() for name in window.spans}
        expected -= self._turbine.holds_s.keys()
        unfinished = [
            window_ns
            for window_ns in older
            if not _covered(window_ns, held[window_ns].spans, expected)
        ]
        live = sorted(held)[-self._turbine.held_windows :]

        def claim_to_stay(window_ns: int) -> tuple[bool, bool]:
            """No backlog pushes out the live windows, nor one logger's whole ones the broken."""
            spans = held[window_ns].spans
            return window_ns in live, not _covered(window_ns, spans, expected.intersection(spans))

        waiting = sorted(unfinished, key=claim_to_stay)[-_MOST_UNFINISHED:]
        for window_ns in older:
            if held[window_ns].open:
                self._close(window_ns)
            if window_ns not in waiting:
                self._release(window_ns)

    def _whole(self, window_ns: int) -> bool:
        """Whether every channel of this window and of the last covers it without a break. Then
        there is nothing to wait for."""
        state = self._state
        spans = state.held[window_ns].spans
        before = state.held.get(window_ns - WINDOW_NS)
        ended = state.stretches[-1].end_ns >= window_ns + WINDOW_NS
        return ended and _covered(window_ns, spans, {*spans, *(before.spans if before else ())})

    def _close(self, window_ns: int) -> None:
        held = self._state.held[window_ns]
        self._changes.summaries[window_ns, held.part] = self._summarise(window_ns)
        held.open = False
        self._state.fold_again_from(window_ns)

    def _release(self, window_ns: int) -> None:
        standing = self._standing(window_ns)
        held = self._state.held.pop(window_ns)
        self._changes.released.add(window_ns)
        self._changes.samples.pop(window_ns, None)
        self._further_parts[window_ns] = HeldWindow(held.part + 1, held.spans, standing=standing)
        self._probes.pop(window_ns, None)

    def _window(self, window_ns: int) -> HeldWindow:
        return self._state.held.get(window_ns) or self._further_part(window_ns)

    def _further_part(self, window_ns: int) -> HeldWindow:
        """The state of a window that is not held: empty, or following on from its last part."""
        if window_ns not in self._further_parts:
            held = HeldWindow(0, {})
            for summary in self._history.summaries(window_ns, window_ns + 1):
                held = HeldWindow(summary.part + 1, summary.spans, standing=summary.standing)
            self._further_parts[window_ns] = held
        return self._further_parts[window_ns]

    def _released_probes(self, window_ns: int) -> dict[str, list[Probes]]:
        """Of the window's parts whose samples were let go."""
        released_parts = self._window(window_ns).part
        if released_parts and window_ns not in self._probes:
            stored = {one.part: one for one in self._history.summaries(window_ns, window_ns + 1)}
            found: dict[str, list[Probes]] = {}
            for part in range(released_parts):
                summary = self._changes.summaries.get((window_ns, part)) or stored.get(part)
                for name, probes in summary.probes.items() if summary else ():
                    found.setdefault(name, []).append(probes)
            self._probes = {window_ns: found}  # old frames come a window at a time
        return self._probes.get(window_ns, {})

    def _counted_runs(self, window_ns: int) -> dict[str, list[Run]]:
        """The samples of a window that are still kept."""
        if window_ns not in self._state.held:
            return {}
        if self._read[0] != window_ns:
            self._read = window_ns, list(self._history.samples(window_ns))
        stored = () if window_ns in self._changes.released else self._read[1]
        runs: dict[str, list[Run]] = {}
        for samples in (*stored, *self._changes.samples.get(window_ns, ())):
            runs.setdefault(samples.channel, []).append(samples.run())
        return runs

    def _summarise(self, window_ns: int) -> WindowSummary:
        held = self._state.held[window_ns]
        runs = self._counted_runs(window_ns)
        probes = {name: found for name in runs if (found := Probes.of(window_ns, runs[name]))}
        spans = {channel: list(spans) for channel, spans in sorted(held.spans.items())}
        if holds_s := self._turbine.holds_s:
            before = self._standing(window_ns - WINDOW_NS)
            every = [run for found in runs.values() for run in found]
            end_ns = min(max(run.end_ns for run in every), window_ns + WINDOW_NS)
            span_ns = min(run.start_ns for run in every), end_ns
            for name, hold_s in holds_s.items():
                if values := filled(runs.pop(name, ()), before.get(name), hold_s, span_ns):
                    runs[name] = values
        summary = summarise(self._turbine, self._plan.tracks, window_ns, held.part, spans, runs)
        return replace(summary, standing=self._standing(window_ns), probes=probes)

    def _standing(self, window_ns: int) -> Standing:
        """At a window's end. A window without any data ends every hold."""
        if not self._turbine.holds_s:
            return {}
        standing: Standing = {}
        while held := self._state.held.get(window_ns):
            standing = held.standing | standing
            window_ns -= WINDOW_NS
        return self._further_part(window_ns).standing | standing


def _covered(window_ns: int, spans: Mapping[str, Spans], channels: Iterable[str]) -> bool:
    """Whether each of the channels has samples from one mark to the next, without a break."""
    for channel in channels:
        if not spans.get(channel):
            return False
        first_ns, last_ns = spans[channel][0]
        from_mark = first_ns <= window_ns + _NEARLY_NS
        to_mark = last_ns >= window_ns + WINDOW_NS - _NEARLY_NS
        # A slow channel's samples lie seconds from the marks, but still span ten minutes.
        if not ((from_mark and to_mark) or last_ns - first_ns >= WINDOW_NS - _ROUNDED_NS):
            return False
    return True


def _varies(run: Run) -> bool:
    return bool(np.nanmin(run.values) < np.nanmax(run.values))


def present(run: Run) -> int:
    """How many of its samples have a value."""
    return len(run.values) - count_missing(run.values)
