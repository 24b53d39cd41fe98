"""The commands. Each imports its job only when it runs, so that --help is quick."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from linkspark import __version__
from linkspark.cli import display
from linkspark.cli.flags import GRAPH, INPUT, METHOD, SPARK, with_flags
from linkspark.cli.launch import launch

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Edges = Annotated[
    str, typer.Argument(metavar="EDGES", help="A file, folder, glob or catalog table of edges.")
]
Folder = Annotated[str, typer.Argument(metavar="DIR", help="An earlier command's --out folder.")]
Out = Annotated[str, typer.Option(metavar="DIR", help="The output folder.")]
_LABELS = typer.Option(metavar="FILE", help="Answers: a filled-in queries.csv or any signed edges.")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"linkspark {__version__}")
        raise typer.Exit


@app.callback()
def linkspark(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Choose the few edges worth labelling in a signed graph, and predict the rest."""


@app.command()
@with_flags(METHOD, GRAPH, INPUT, SPARK)
def plan(
    context: typer.Context,
    edges: Edges,
    out: Out,
    labels: Annotated[list[str] | None, _LABELS] = None,
    **flags: Any,
) -> None:
    """Choose the edges to ask about. With --labels, add a round."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.plan", "linkspark.graph.warm")
        from linkspark.workflow.plan import plan

        summary = plan(spark, edges, out, labels or [], command.options)
        command.show(summary, partial(display.show_plan, edges=edges, out=out))


@app.command()
@with_flags(METHOD, GRAPH, INPUT, SPARK)
def predict(
    context: typer.Context,
    edges: Edges,
    out: Out,
    labels: Annotated[list[str], _LABELS],
    **flags: Any,
) -> None:
    """Fit the answers and write a sign for every row."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.predict", "linkspark.graph.warm")
        from linkspark.workflow.predict import predict

        summary = predict(spark, edges, out, labels, command.options)
        command.show(summary, partial(display.show_result, out=out))


@app.command()
@with_flags(GRAPH, INPUT, SPARK)
def evaluate(
    context: typer.Context,
    folder: Folder,
    truth: Annotated[str, typer.Option(metavar="FILE", help="Edges with their true signs.")],
    **flags: Any,
) -> None:
    """Compare the predictions with known signs, on the rows not asked about."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.evaluate")
        from linkspark.workflow.evaluate import evaluate

        summary = evaluate(spark, folder, truth, command.options)
        command.show(summary, partial(display.show_result, out=folder))


@app.command()
@with_flags(METHOD, GRAPH, INPUT, SPARK)
def run(
    context: typer.Context,
    edges: Edges,
    out: Out,
    rounds: Annotated[int, typer.Option(metavar="R", help="Split the budget over R rounds.")] = 1,
    **flags: Any,
) -> None:
    """Plan, predict and evaluate, with the table's own signs as the answers."""
    with launch(context, flags) as command:
        spark = command.spark(
            "linkspark.workflow.run", "linkspark.graph.warm", "linkspark.reporting"
        )
        from linkspark.workflow.run import run

        summary = run(spark, edges, out, command.options, rounds)
        command.show(summary, partial(display.show_result, out=out))


@app.command()
@with_flags(GRAPH, INPUT, SPARK)
def score(
    context: typer.Context,
    edges: Edges,
    model: Annotated[str, typer.Option(metavar="DIR", help="The --out of predict or run.")],
    out: Out,
    **flags: Any,
) -> None:
    """Predict other edges with a stored model."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.score")
        from linkspark.workflow.score import score

        summary = score(spark, edges, model, out, command.options)
        command.show(summary, partial(display.show_result, out=out))


# Unknown options pass as arguments, so that an id may start with a minus sign.
@app.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@with_flags(SPARK)
def explain(context: typer.Context, folder: Folder, src: str, dst: str, **flags: Any) -> None:
    """Say why the edge from SRC to DST got its sign."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.explain")
        from linkspark.workflow.explain import explain

        command.show(explain(spark, folder, src, dst), display.show_explanation)


@app.command()
@with_flags(SPARK)
def report(context: typer.Context, folder: Folder, **flags: Any) -> None:
    """Write DIR/report.html."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.report", "linkspark.reporting")
        from linkspark.workflow.report import report

        command.show({"report": str(report(spark, folder))}, lambda done: print(done["report"]))


@app.command()
@with_flags(
    {"undirected": GRAPH["undirected"], "driver_edges": METHOD["driver_edges"]},
    {name: flag for name, flag in INPUT.items() if name != "keep"},
    SPARK,
)
def prepare(
    context: typer.Context,
    edges: Edges,
    out: Annotated[str, typer.Option(metavar="DIR", help="The Parquet table to write.")],
    component: Annotated[
        str, typer.Option(metavar="KIND", help="Keep the largest: strong, weak or none.")
    ] = "strong",
    **flags: Any,
) -> None:
    """Clean a graph as the paper does: one component, one row for each pair."""
    with launch(context, flags) as command:
        from linkspark.workflow.prepare import check_component, prepare

        check_component(component)
        spark = command.spark(graphframes=component != "none")
        summary = prepare(spark, edges, out, component, command.options)
        command.show(summary, partial(display.show_prepared, out=out))


@app.command()
@with_flags(SPARK)
def generate(
    context: typer.Context,
    out: Annotated[str, typer.Option(metavar="DIR", help="The Parquet table to write.")],
    nodes: Annotated[
        int, typer.Option(metavar="N", help="For a grid, rounded down to a square.")
    ] = 10_000,
    degree: Annotated[float, typer.Option(metavar="D", help="The mean degree.")] = 20,
    flip: Annotated[
        float, typer.Option("--flip", "--p", metavar="P", help="The flip rate.")
    ] = 0.05,
    shape: Annotated[
        str, typer.Option(metavar="NAME", help="uniform, skewed or grid.")
    ] = "uniform",
    ids: Annotated[
        str, typer.Option(metavar="KIND", help="dense, random (64-bit) or string.")
    ] = "dense",
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same rows.")] = 0,
    **flags: Any,
) -> None:
    """Make a graph of two camps, with some signs flipped."""
    with launch(context, flags) as command:
        spark = command.spark("linkspark.workflow.tables")
        from linkspark.workflow.tables import generate

        recipe = {"nodes": nodes, "degree": degree, "flip": flip, "shape": shape, "ids": ids}
        summary = generate(spark, out, recipe | {"seed": seed})
        command.show(summary, lambda done: print(f"Wrote {done['rows']:,} edges to {out}"))


@app.command()
@with_flags()
def reproduce(
    context: typer.Context,
    data: Annotated[Path, typer.Option(metavar="FOLDER", help="The public data files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A local folder for the results.")],
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of each method.")] = 10,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="The first run's seed.")] = 0,
    **flags: Any,
) -> None:
    """Repeat the paper's experiments."""
    with launch(context, flags) as command:
        from linkspark.experiments import reproduce

        command.show(reproduce(data, out, runs, seed, command.progress), display.show_experiments)
