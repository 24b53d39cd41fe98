"""A program written against the first release. It is never edited: every release must run it.

It works in the current folder, and uses each public function, argument, flag and output column.
"""

import json
from pathlib import Path

import pandas as pd

import linkspark
from linkspark import InputError, LinksparkError

COLUMNS = ["src", "dst", "sign", "basis", "p_positive"]


def use_the_functions():
    truth = linkspark.generate(60, degree=10, flip=0.0, shape="skewed", ids="string", seed=3)
    edges = truth.drop("sign")
    questions = linkspark.plan(edges, "job", method="tree-cutter", k=2, seed=1, undirected=True)
    assert questions.columns == ["query", "src", "dst"]
    answers = questions.join(truth.distinct(), ["src", "dst"])
    assert linkspark.predict(edges, "job", labels=[answers]).columns == COLUMNS
    result = linkspark.evaluate("job", truth=truth)
    assert (result["metrics"]["mistakes"], result["rows"], result["queries"]) == (0, 300, QUERIES)
    assert result["majority_baseline"]["mistakes"] > 0
    assert linkspark.summary("job")["command"] == "predict"
    assert Path(linkspark.report("job")).name == "report.html"
    first = sorted(truth.collect())[0]
    assert tuple(first) == FIRST
    assert linkspark.explain("job", first.src, first.dst)["sign"] == first.sign

    truth.toPandas().to_csv("edges.csv", index=False)
    assert linkspark.score("edges.csv", "scored", model="job").where("sign > 0").count() == POSITIVE
    cleaned = linkspark.prepare("edges.csv", "clean", component="none")
    assert cleaned.columns == COLUMNS[:3]

    def rate(batch):
        assert list(batch.columns) == ["query", "src", "dst"]
        return {query: "yes" if query % 3 else "no" for query in batch["query"]}

    rated = linkspark.run("edges.csv", "pred.csv", rounds=2, answer=rate, batch_size=9, budget=40)
    assert rated.count() == 300
    assert Path("pred.csv/predictions").is_dir()
    try:
        linkspark.run("absent.csv", "nowhere")
    except InputError as error:
        refusal = error
    assert isinstance(refusal, LinksparkError)


def use_the_flags(command):
    """`command` runs `linkspark` with some arguments, and returns what it printed."""
    Path("votes.txt").write_text(
        "who;whom;verdict;note\na;b;pal;x\nb;c;rival;y\nc;a;rival;z\nc;d;pal;w\n;d;pal;v\n"
    )
    Path("job.toml").write_text('seed = 2\nbad-rows = "skip"\n')
    reading = "--src who --dst 2 --sign verdict --positive pal --negative rival --keep note"
    reading += " --format csv --delimiter semicolon --encoding utf-8 --header --config job.toml"
    method = "--method tree --budget 100% --undirected --driver-edges 100"
    ran = json.loads(command(f"run votes.txt --out ran --rounds 1 {reading} {method} --json"))
    assert (ran["rows"], ran["nodes"], ran["queries"], ran["rejected_rows"]) == (4, 4, 3, 1)
    assert list(pd.read_parquet("ran/predictions")) == [*COLUMNS, "note"]
    assert list(pd.read_parquet("ran/rejected")) == ["file", "row", "content", "cause"]

    command("generate --out made --nodes 30 --degree 8 --p 0 --shape uniform --ids random --seed 4")
    command("plan made --out planned --method star-maker")
    sheet = pd.read_csv("planned/queries.csv")
    assert list(sheet) == ["query", "src", "dst", "sign"]
    filled = sheet.drop(columns="sign").merge(pd.read_parquet("made").drop_duplicates())
    filled.to_csv("planned/queries.csv", index=False)
    command("predict made --out planned --labels planned/queries.csv")
    assert json.loads(command("evaluate planned --truth made --json"))["metrics"]["mistakes"] == 0
    command("score made --model planned --out again")
    assert json.loads(command("explain ran a b --json"))["sign"] == 1
    assert command("report planned").strip().endswith("report.html")
    command("prepare made --out pairs --component none")
    assert list(pd.read_parquet("pairs")) == COLUMNS[:3]


# What the first release gave.
QUERIES, FIRST, POSITIVE = 59, ("n1773E295F346F693", "n27EA6232B3606157", 1), 159
