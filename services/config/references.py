"""A design's reference modes: computed once, then kept in the user's cache folder."""

from rotorwatch.models.structure.design import Design
from rotorwatch.models.turbine.references import ReferenceTable
from rotorwatch.services.config.cache import cached, fingerprint
from rotorwatch.services.waiting import compiling


def references_of(design: Design) -> ReferenceTable:
    mark = fingerprint(ReferenceTable, design)
    return cached(ReferenceTable, f"references-{mark}", lambda: _computed(design, mark))


def _computed(design: Design, mark: str) -> ReferenceTable:
    from rotorwatch.models.turbine.tabulation import reference_table

    with compiling():
        return reference_table(design, mark)
