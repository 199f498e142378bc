"""A whole run: solve, interpolate, answer the further questions, and write the folder."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from riskmap.errors import RiskmapError
from riskmap.export.folder import result_folder
from riskmap.export.outputs import CURVES, write_outputs
from riskmap.export.result import Result
from riskmap.files.text import as_path, plain_name
from riskmap.files.vector import split_layer
from riskmap.hazard.measures import folder_name
from riskmap.options import given, refuse_unknown
from riskmap.options.study import CriteriaOptions, MapOptions, QuestionOptions, ReadOptions
from riskmap.progress import log, warn
from riskmap.risk.criteria import Criteria, from_options, to_options
from riskmap.risk.quantities import Quantity, quantities
from riskmap.risk.solution import Solution
from riskmap.risk.solver import solve
from riskmap.study.config import FILE_NAME, Study, is_path
from riskmap.study.sources import load_measures, preset_doubts
from riskmap.surface import areas
from riskmap.surface.region import lay_out, load_polygons
from riskmap.surface.surfaces import Surfaces
from riskmap.surface.zones import draw_zones


@dataclass(frozen=True)
class Run:
    """What a run wrote: its folder, a solution for each measure, and the content of run.json."""

    folder: Path
    solutions: list[Solution]
    record: dict[str, Any] = field(repr=False)


@dataclass
class Solved:
    """A solution, the meaning of any columns added to it, and doubts about those."""

    solution: Solution
    added: list[Quantity] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def run(
    source: Any = None,
    out: Any = None,
    *,
    overwrite: bool = False,
    client: Any = None,
    **options: Any,
) -> Run:
    """Do what `riskmap run` does, with its options as keywords.

    `source` is a file, folder, zip or study file, a DataFrame or GeoDataFrame, `HazardCurves`,
    or None for Romania. `client` is a Dask client or a scheduler's address, for an ensemble.
    """
    study = Study.of(source, out, options)
    criteria = from_options(study.group(CriteriaOptions))
    return _write(study, criteria, _solve_all(study, criteria, client), overwrite)


def write_maps(solution: Solution, out: Any, *, overwrite: bool = False, **options: Any) -> Run:
    """Write every map and table of a solution into the folder `out`.

    The options are those of `riskmap run` for the map and the further results, such as
    ``boundary="romania"``, ``resolution="2km"`` or ``fragility="thesis-steel"``.
    """
    if not isinstance(solution, Solution):
        raise RiskmapError(f"write_maps takes what solve returns, not {type(solution).__name__}.")
    refuse_unknown(options, MapOptions, QuestionOptions)
    study = Study.of(solution.curves, out, options)
    return _write(study, solution.criteria, iter([Solved(solution)]), overwrite)


def build_result(solved: Solved, study: Study) -> Result:
    """Make one measure's surfaces, zones and answers."""
    options, questions = study.group(MapOptions), study.group(QuestionOptions)
    solution, notes = solved.solution, list(solved.notes)
    described = [*quantities(solution), *solved.added]
    if questions.fragility:
        from riskmap.study.buildings import add_buildings

        solution = add_buildings(solution, questions.fragility, described, notes)
    region = lay_out(solution.curves, options)
    log.info("Interpolating onto %d × %d cells", region.grid.width, region.grid.height)
    surfaces = Surfaces(solution, region, options.interpolation)
    if questions.design is not None:
        from riskmap.study.design import add_design

        solution = add_design(solution, surfaces, questions, described, notes)
    surfaces.add(solution, described)
    criteria, unit = solution.criteria, solution.curves.unit
    zones = {"": draw_zones(surfaces, described[0].column, unit, options.zone_step)}
    if criteria.companion:
        suffix = f"_{criteria.companion:.0f}"
        zones[suffix] = draw_zones(surfaces, f"uniform_risk{suffix}", unit, options.zone_step)
    result = Result(solution, described, surfaces, zones, None, notes)
    result.areas = _by_area(result, questions)
    return result


def _solve_all(study: Study, criteria: Criteria, client: Any) -> Iterator[Solved]:
    if "weights" in study.options:
        from riskmap.study.ensembles import solve_ensemble

        yield from solve_ensemble(study, criteria, client)
        return
    if client is not None or "quantile" in study.options:
        raise RiskmapError("A scheduler and quantiles serve an ensemble. Give its weights too.")
    for curves in load_measures(
        study.source, study.group(ReadOptions), study.options.get("design")
    ):
        log.info("Solving %s sites%s", f"{len(curves):,}", f" for {curves.imt}" * bool(curves.imt))
        yield Solved(
            solve(curves, criteria), notes=preset_doubts(curves, study.group(CriteriaOptions))
        )


def _write(study: Study, criteria: Criteria, pending: Iterator[Solved], overwrite: bool) -> Run:
    if study.out is None:
        raise RiskmapError(
            "There is no folder for the results. Pass --out, for example --out maps."
        )
    with result_folder(study.out, overwrite, study.files()) as (folder, record):
        measures, solutions = list(pending), []
        record["measures"] = []
        for solved in measures:
            name = folder_name(solved.solution.curves.imt) if len(measures) > 1 else "."
            taken = [part["folder"].lower() for part in record["measures"]]
            name = plain_name(name, taken) if name.lower() in taken else name
            result = build_result(solved, study)
            log.info("Writing %d maps", len(result.mapped))
            record["measures"].append({"folder": name, **write_outputs(result, folder / name)})
            solutions.append(result.solution)
            del result
        if len(solutions) > 1:
            from riskmap.export.spectra import write_spectra

            write_spectra(solutions, folder)
        repeat = _repeatable(study, criteria, record).text(as_path(study.out), folder)
        (folder / FILE_NAME).write_text(repeat, encoding="utf-8", errors="replace")
    for part in record["measures"]:
        warn(f"{part['imt']}: " * (len(solutions) > 1) + text for text in part["warnings"])
    return Run(as_path(study.out), solutions, record)


def _repeatable(study: Study, criteria: Criteria, record: dict[str, Any]) -> Study:
    """Spell the criteria out, and point to the stored curves if the source was in memory."""
    dropped, source, added = {"preset"}, study.source, {}
    if not (source is None or is_path(source) or isinstance(source, list | tuple)):
        dropped |= given(study.group(ReadOptions)).keys()
        design, unit = study.options.get("design"), record["measures"][0]["input"]["unit"]
        if unit and isinstance(design, str) and not split_layer(design)[0].is_file():
            added["design_unit"] = unit  # the stored curves are in g, but their extra columns not
        source = as_path(study.out)
        source = [source / part["folder"] / CURVES for part in record["measures"]]
        source = source[0] if len(source) == 1 else source
    options = {key: value for key, value in study.options.items() if key not in dropped}
    return replace(study, source=source, options=added | options | given(to_options(criteria)))


def _by_area(result: Result, questions: QuestionOptions) -> Any:
    region = result.surfaces.region
    if questions.areas is None:
        if region.parts is None or (len(region.parts) < 2 and not questions.areas_field):
            return None
        frame, shapes = region.parts, region.parts.geometry.to_numpy()
    else:
        frame = load_polygons(questions.areas)
        shapes = region.projection.polygons(frame)
    columns = [quantity.column for quantity in result.mapped]
    table = areas.summarise(
        result.surfaces, columns, areas.area_names(frame, questions.areas_field), shapes
    )
    if not table["mapped_share"].any():
        raise RiskmapError(
            "--areas: none of its polygons lies on the map. Check the file and its CRS."
        )
    return table
