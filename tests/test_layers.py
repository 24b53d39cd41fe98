import ast
import sys

from tests.processes import ROOT, finish

# A part may import only from those after it.
LAYERS = [
    *("__main__", "cli", "__init__", "api", "workflow", "page", "experiments", "spark", "io"),
    *("options", "methods", "verdict", "models", "metrics", "graph", "memory", "errors"),
]


def test_imports_point_down():
    package = ROOT / "linkspark"
    for file in package.rglob("*.py"):
        layer = file.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("linkspark."):
                assert LAYERS.index(node.module.split(".")[1]) >= LAYERS.index(layer), file


def test_executors_need_no_heavy_library():
    script = (
        "import sys, linkspark.engines.spark.scorer, linkspark.engines.spark.survey, linkspark.graph.passes\n"
        "print(sorted({'numba', 'scipy', 'matplotlib', 'typer', 'psutil'} & set(sys.modules)))"
    )
    assert finish([sys.executable, "-c", script]).stdout.strip() == "[]"
