"""What a sensitivity study varies: the region's own parameters, or the seven of de Laat (1980, Table 4)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phreatic.inputs.keys.sections import varied_keys
from phreatic.model.parameters import Key, Parameter
from phreatic.model.region import LevelBoundary, Project, RegionModel

# The thesis's own changes (6.2).
HYSTERESIS, TRANSMISSIVITY, LEVELS, STORAGE, ROOTS = 0.5, 1.25, 0.05, 0.03, -0.1
# Two it gives only as curves, and these stand for them.
CAPILLARY_REACH = 0.7  # as from a very loamy fine sand to one without loam (O03 and O01, at 2 mm/d)
RESISTANCE = 0.25  # a drainage that is "drastically" improved
DEEPENING = -0.2  # m, of streams that have no resistance to lose


@dataclass(frozen=True, eq=False)
class Subject:
    """Parameters that take one value together. Without any it does not apply to the region, and the note says why."""

    name: str
    parameters: tuple[Parameter, ...] = ()
    values: tuple[float, ...] = ()  # each is tried alone
    note: str = ""
    words: str = ""  # for the change, where there is only one

    def change(self, value: float) -> str:
        """In words, or as in "x 2.5" and "-0.4 m"."""
        first = self.parameters[0]
        return (
            self.words
            or (f"\N{MULTIPLICATION SIGN} {value:g}" if first.is_factor else f"{value:+g} {first.unit}").strip()
        )


class Plan(NamedTuple):
    project: Project  # has the parameters of all subjects
    subjects: tuple[Subject, ...]
    is_thesis: bool

    @property
    def applicable(self) -> list[Subject]:
        return [subject for subject in self.subjects if subject.parameters]

    def values(self, changes: Mapping[Subject, float]) -> tuple[float, ...]:
        """Of all the project's parameters. Those of other subjects stay as they are."""
        changed = {parameter: value for subject, value in changes.items() for parameter in subject.parameters}
        return tuple(changed.get(parameter, parameter.value) for parameter in self.project.parameters)


def plan_of(project: Project, thesis: bool = False) -> Plan:
    """The thesis's changes come on top of the values that the region's own parameters have."""
    if project.parameters and not thesis:
        own = tuple(Subject(each.name, (each,), (each.lower, each.upper)) for each in project.parameters)
        return Plan(project, own, is_thesis=False)
    regions = list(_phases(project))
    seven = tuple(of(regions) for of in (_hysteresis, _conductivity, _drainage, _aquifer, _levels, _storage, _roots))
    added = (parameter for subject in seven for parameter in subject.parameters)
    return Plan(replace(project, parameters=(*project.parameters, *added)), seven, is_thesis=True)


def _phases(project: Project) -> Iterator[RegionModel]:
    """Of all scenarios. The baseline's first day comes first."""
    for region in project.scenarios.values():
        yield from (region, *(later for _, later in region.phases))


def _subject(
    name: str, words: str, *keys: str, factor: float | None = None, shift: float = 0, unit: str = "", note: str = ""
) -> Subject:
    value, neutral = (shift, 0.0) if factor is None else (factor, 1.0)
    lower, upper = sorted((value, neutral))
    parameters = tuple(
        Parameter(
            name,
            Key(table, quantity),
            factor is not None,
            lower,
            upper,
            neutral,
            unit,
            range=varied_keys()[table][quantity].parameter_range,
        )
        for table, quantity in (key.rsplit(".", 1) for key in keys)
    )
    return Subject(name, parameters, (value,), note, words)


def _models(regions: list[RegionModel]) -> set[str]:
    return {model for region in regions for model in region.surface.models}


def _without_soil(name: str, regions: list[RegionModel]) -> Subject | None:
    return Subject(name, note="The constant column has no soil.") if _models(regions) == {"constant"} else None


def _hysteresis(regions: list[RegionModel]) -> Subject:
    name, key = "hysteresis", "surface.hysteresis"
    if idle := _without_soil(name, regions):
        return idle
    if regions[0].surface.hysteresis:
        return _subject(name, "Set to 0", key, factor=0)
    note = "The region has no hysteresis, so the thesis's change is made the other way round."
    return _subject(name, f"Raised from 0 to {HYSTERESIS:g}", key, shift=HYSTERESIS, note=note)


def _conductivity(regions: list[RegionModel]) -> Subject:
    name, words = "soil_conductivity", f"Subsoil lifts water {100 * (1 - CAPILLARY_REACH):.0f} % less high"
    return _without_soil(name, regions) or _subject(name, words, "soils.capillary_reach", factor=CAPILLARY_REACH)


def _drainage(regions: list[RegionModel]) -> Subject:
    name, divided = "drainage", f"divided by {1 / RESISTANCE:g}"
    drains = (drain for region in regions for drain in region.drainage)
    if any(np.isfinite(drain.resistance).any() for drain in drains):
        return _subject(name, f"Resistance {divided}", "drainage.resistance", factor=RESISTANCE)
    streams = [stream for region in regions for stream in region.streams]
    note = "The region has no [[drainage]], so its streams stand for it."
    if any(np.isfinite(stream.conductance).any() for stream in streams):
        return _subject(name, f"Streams' resistance {divided}", "streams.resistance", factor=RESISTANCE, note=note)
    if streams:
        words = f"Streams {-100 * DEEPENING:g} cm lower"
        return _subject(name, words, "streams.level", shift=DEEPENING, unit="m", note=note)
    if any(region.aquifer.leakage for region in regions):
        note = "The region has neither [[drainage]] nor streams, so its leakage stands for them."
        key = "aquifer.leakage.resistance"
        return _subject(name, f"Leakage resistance {divided}", key, factor=RESISTANCE, note=note)
    return Subject(name, note="The region has no drainage, streams or leakage.")


def _aquifer(regions: list[RegionModel]) -> Subject:
    name = "transmissivity"
    if np.count_nonzero(regions[0].active) == 1:
        return Subject(name, note="In a region of one cell, no water flows through the aquifer.")
    return _subject(name, f"Raised by {100 * (TRANSMISSIVITY - 1):g} %", f"aquifer.{name}", factor=TRANSMISSIVITY)


def _levels(regions: list[RegionModel]) -> Subject:
    """A steady start follows the levels by itself."""
    name, note = "edge_levels", ""
    keys = {"start": "initial.level"} if regions[0].initial.head is not None else {}
    if any(isinstance(edge, LevelBoundary) for region in regions for edge in region.boundaries):
        keys = {"edge": "boundaries.level"} | keys
    elif any(region.aquifer.leakage for region in regions):
        keys = {"deeper aquifer": "aquifer.leakage.level"} | keys
        note = "The edge has no level, so that of the deeper aquifer stands for it."
    elif keys:
        note = "The edge has no level, so only the start is raised."
    else:
        return Subject(name, note="The edge has no level, and the start is steady.")
    words = f"{' and '.join(keys).capitalize()} {100 * LEVELS:g} cm higher"
    return _subject(name, words, *keys.values(), shift=LEVELS, unit="m", note=note)


def _storage(regions: list[RegionModel]) -> Subject:
    keys = {
        "aquifer.specific_yield" if model == "constant" else "soils.drainable_porosity" for model in _models(regions)
    }
    return _subject("storage_coefficient", f"Raised by {STORAGE:g}", *sorted(keys), shift=STORAGE)


def _roots(regions: list[RegionModel]) -> Subject:
    name, words = "root_depth", f"{-100 * ROOTS:g} cm less"
    return _without_soil(name, regions) or _subject(name, words, "surface.root_depth", shift=ROOTS, unit="m")
