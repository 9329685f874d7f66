"""Input that could be misread draws a doubt whose advice settles it. Clean input draws none."""

import html
import itertools
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import hoc_dist
from hoc_dist.errors import InputError
from tests.reading import as_file, follow, read, refusal, values, warning

XY = [[1.5, 2.5], [2, 1], [9, 8.5], [8.5, 9]]
TRIANGLE = [[0, 2, 7], [2, 0, 4], [7, 4, 0]]
PATH = {("1", "2"): 1, ("1", "3"): 1, ("2", "3"): 1, ("3", "4"): 1}
ANI = [[0, 0, 19, 20], [0, 0, 18, 18.5], [19, 18, 0, 1], [20, 18.5, 1, 0]]


def table(text):
    return as_file(text.replace("/", "\n").replace("→", "\t") + "\n")


# fmt: off
ADVICE = [
    # A distance that is a similarity.
    ("4/g1/g2→99/g3→80→81/g4→79→80.5→98", {}, "--weights similarity", ANI),
    ("3/a/b .9/c NA .5", {}, "--weights similarity", [[0, 0, np.inf], [0, 0, .4], [np.inf, .4, 0]]),
    (",a,b,c/a,1,-.5,NA/b,-.5,1,0/c,NA,0,1", {"kind": "matrix"}, "--weights similarity",
     [[0, 1.5, np.inf], [1.5, 0, 1], [np.inf, 1, 0]]),
    ("1,-.5,.5/-.5,1,0/.5,0,1", {}, "--kind matrix --weights similarity",
     [[0, 1.5, .5], [1.5, 0, 1], [.5, 1, 0]]),
    ("a,b,pident/x,y,90/y,z,80", {"kind": "edges", "header": True}, "--weights similarity",
     {("x", "y"): 0, ("y", "z"): 10}),
    ("from,to,count/x,y,4/y,z,2", {"kind": "edges"}, "--weights strength",
     {("x", "y"): .25, ("y", "z"): .5}),
    ("1 2 1082040961/1 3 1082155839/2 3 1082414391/3 4 1082439619", {"kind": "edges"},
     "--ignore 3", PATH),
    # Points that are a matrix.
    ("-2.4e-7,0.1,0.2/0.1,0,0.15/0.2,0.15,1.2e-7", {}, "--kind matrix",
     [[0, .1, .2], [.1, 0, .15], [.2, .15, 0]]),
    ("id,10,20,35/10,0,2,7/20,2,0,4/35,7,4,0", {}, "--kind matrix", TRIANGLE),
    (",1,2,3/1,0,2,7/2,2,0,4/3,7,4,0", {}, "--kind matrix", TRIANGLE),
    ("plot,1,2,3/1,0,2,7/2,2,0,4/3,7,4,0", {}, "--kind matrix", TRIANGLE),
    ("10,0,2,7/20,2,0,4/35,7,4,0", {}, "--kind matrix", TRIANGLE),
    ("10,20,35/0,2,7/2,0,4/7,4,0", {}, "--kind matrix", TRIANGLE),
    ("0,1,7/3,0,4/7,4,0", {}, "--kind matrix with --symmetrize mean", TRIANGLE),
    # Points that are pairs.
    ("# SrcNId→DstNId/1→2/1→3/2→3/3→4", {}, "--kind edges", PATH),
    ("1 2/1 3/2 3/3 4", {}, "--kind edges", PATH),
    ("gene1,gene2/1,2/1,3/2,3/3,4", {}, "--kind edges", PATH),
    ("1,2,.5/1,3,.7/2,3,.9/3,4,.1", {}, "--kind edges",
     dict(zip(PATH, [.5, .7, .9, .1], strict=True))),
    ("sample1,sample2,distance/a,b,2/a,c,7/b,c,4", {}, "--kind matrix", TRIANGLE),
    ("a,b,2/a,c,7/b,c,4", {}, "--kind matrix", TRIANGLE),
    (",Var1,Var2,value/1,b,a,2/2,c,a,7/3,c,b,4", {}, "--kind edges",
     {("a", "b"): 2, ("a", "c"): 7, ("b", "c"): 4}),
    ("4/1 2/1 3/2 3/3 4", {"kind": "edges"}, "--skip-first 1", PATH),
    ("1 2 3 4/2 3/3 4/4 1/5 1", {"kind": "edges"}, "--input-format adjlist",
     dict.fromkeys(map(tuple, ["12", "13", "14", "15", "23", "34"]), 1)),
    ("a,b,2/b,c,4/c,d,1", {}, "--kind edges", {("a", "b"): 2, ("b", "c"): 4, ("c", "d"): 1}),
    ("a,b,2/b,c,4", {"kind": "matrix"}, "--kind edges", {("a", "b"): 2, ("b", "c"): 4}),
    ("p1,p2,text,lab,all/a,b,1,2,3/b,c,4,5,6", {"kind": "edges"}, "--weight-column 'all'",
     {("a", "b"): 3, ("b", "c"): 6}),
    ("1.5,2.5/2,1/9,8.5", {"kind": "edges"}, "--kind points", XY[:3]),
    # A feature that is none.
    ("d,x,y/15012024,1.5,2.5/1022024,2,1/1022024,9,8.5/17022024,8.5,9", {}, "--ignore 'd'", XY),
    ("n,date,x,y/a,45296,1.5,2.5/b,45297,2,1/c,45297,9,8.5/d,45310,8.5,9", {},
     "--ignore 'date'", XY),
    ("Year,x,y/2001,1.5,2.5/2002,2,1/2003,9,8.5/2004,8.5,9", {}, "--id 'Year'", XY),
    ("PatientID,x,y/101,1.5,2.5/117,2,1/104,9,8.5/130,8.5,9", {}, "--id 'PatientID'", XY),
    ("x,GeneID,y/1.5,7157,2.5/2,672,1/9,1956,8.5/8.5,4609,9", {}, "--id 'GeneID'", XY),
    ("subject no.,x,y/3,1.5,2.5/9,2,1/4,9,8.5/6,8.5,9", {}, "--id 'subject no.'", XY),
    ("4711,1.5,2.5/815,2,1/9001,9,8.5/1234,8.5,9", {}, "--id 1", XY),
    ("day,x,y/20240105,1.5,2.5/20240106,2,1/20231230,9,8.5/20240301,8.5,9", {}, "--id 'day'", XY),
    ("studentid,x,y/7,1.5,2.5/9,2,1/4,9,8.5/12,8.5,9", {}, "--id 'studentid'", XY),
    ("n,month,x,y/a,202401,1.5,2.5/b,202401,2,1/c,202312,9,8.5/d,202403,8.5,9", {},
     "--ignore 'month'", XY),
    ("x,y,t/1.5,2.5,1704412800/2,1,1704499200/9,8.5,1704585600/8.5,9,1704672000", {},
     "--id 't'", XY),
    ("x,y,z/1.5,2.5,3.1/2,1,-999/9,8.5,2.2/8.5,9,4", {}, "--ignore 'z'", XY),
    ("n,store_id,x,y/a,7,1.5,2.5/b,7,2,1/c,9,9,8.5/d,2,8.5,9", {}, "--ignore 'store_id'", XY),
    ("x,y,label1,label2/1.5,2.5,0,1/2,1,1,0/9,8.5,0,0/8.5,9,1,1", {}, "--ignore 'label*'", XY),
    # A node that is none.
    ("Wavelength,400.5,402.1,403.7/a,0.15,0.21,0.3/b,0.14,0.2,0.22/c,0.91,0.55,0.72", {},
     "--header", [[.15, .21, .3], [.14, .2, .22], [.91, .55, .72]]),
    ("cm-1,3999.6,3997.7/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9", {}, "--header", XY),
    ("dose,0.1,10/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9", {}, "--header", XY),
    ("pH,4.5,7/s1,1.5,2.5/s2,2,1/s3,9,8.5/s4,8.5,9", {}, "--header", XY),
    ("Array,8812,1033/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9", {}, "--header", XY),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/Median,5.25,5.5", {}, "--skip-last 1", XY),
    ("x,y/1.5,2.5/2,1/9,8.5/8.5,9/21,21", {}, "--skip-last 1", XY),
    ("n,x,y/Summe,21,21/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9", {}, "--skip-first 1", XY),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/Ø,5.25,5.25", {}, "--skip-last 1", XY),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/Mean,5.3,5.3/SD,4.1,4.1", {}, "--skip-last 2", XY),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/Total,21,21", {}, "--skip-last 1", XY),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/,21,21", {}, "--skip-last 1", XY),
    (",a,b,All/a,0,2,2/b,2,0,2/All,2,2,4", {"kind": "matrix"}, "--skip-last 1 --ignore 'All'",
     [[0, 2], [2, 0]]),
    ("n,x,y/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9/Source: a survey//* in 2020, mostly", {},
     "--skip-last 2", XY),
    ("x y/1.5 2.5/2 1/9 8.5/8.5 9/Data of Smith and others 2020", {}, "--skip-last 1", XY),
    (",a,b,c/a,0,2,7/b,2,0,4/c,7,4,0/Distances in km", {"kind": "matrix"}, "--skip-last 1",
     TRIANGLE),
    ("1,2/1,3/2,3/3,4/End of list", {"kind": "edges"}, "--skip-last 1", PATH),
    ("x,y/cm,kg/1.5,2.5/2,1/9,8.5/8.5,9", {}, "--skip-first 1", XY),
    ("Sample name,x,y/unit,cm,kg/a,1.5,2.5/b,2,1/c,9,8.5/d,8.5,9", {}, "--skip-first 1", XY),
    # Numbers that may be others.
    ("987/1.203/12.450", {}, "--decimal ,", [[987], [1203], [12450]]),
    ("town,people/a,987/b,1.203/c,12.450", {}, "--decimal ,", [[987], [1203], [12450]]),
    ("x,y,z/1.5,2.5,/2,1,7/9,8.5,/8.5,9,1", {}, "--ignore 'z'", XY),
]
# fmt: on


@pytest.mark.parametrize(("text", "settings", "advice", "expected"), ADVICE)
def test_advice_leads_to_the_right_result_and_no_further_doubt(
    text, settings, advice, expected, cli, tmp_path
):
    data, flags = table(text), advice.replace(" with ", " ")
    said = [
        f"--{name}" + ("" if value is True else f"={value}") for name, value in settings.items()
    ]
    command = ("run", data, "--out", tmp_path / "run.zarr", "--dry-run", "-q", *said)
    (message,) = cli(*command).stderr.splitlines()
    assert "--delimiter" not in message and advice in message
    done = cli(*command, *shlex.split(flags))
    assert (done.returncode, done.stderr) == (0, "")
    found = values(follow(data, flags, flags, **settings))
    assert found == expected if isinstance(found, dict) else np.allclose(found, expected)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("1 2/1 3/2 3/3 4", {"kind": "points"}),
        ("4/g1/g2→99/g3→80→81/g4→79→80.5→98", {"weights": "distance"}),
        ("a,400.5,402.1/b,0.1,0.2/c,0.3,0.1/d,0.2,0.2", {"header": False, "standardize": True}),
        ("GeneID,x/7,1.5/9,2.5/4,0.5", {"features": "GeneID:x"}),
        ("987/1.203/12.450", {"decimal": "."}),
        ("a up b/c down d", {"kind": "edges", "source": 1, "target": 3, "header": False}),
    ],
)
def test_saying_that_it_was_meant_settles_a_doubt(text, settings):
    assert len(read(table(text), kind="edges" if "source" in settings else None).notes) > 1
    assert len(read(table(text), **settings).notes) == 1


def blocks(data, delta, **settings):
    run = hoc_dist.cluster(data, trials=10, progress=False, **settings)
    return sorted(map(sorted, run.covering(delta).blocks))


def test_near_identities_group_as_similarities():
    pair = np.arange(12) // 2
    matrix = np.where(pair[:, None] == pair, 99, 90) + np.eye(12)
    assert "--weights similarity" in read(matrix, kind="matrix", weights="strength").notes[-1]
    found = blocks(matrix, 5, kind="matrix", weights="similarity")
    assert found == np.arange(12).reshape(6, 2).tolist()


@pytest.mark.parametrize("kind", ["edges", "matrix"])
def test_pairs_whose_self_pairs_are_100(kind):
    identities = 99 - np.array(ANI) + np.eye(4)
    text = "/".join(f"g{i},g{j},{value}" for (i, j), value in np.ndenumerate(identities))
    try:
        message = read(table(text), kind=kind).notes[-1]
    except InputError as error:
        message = str(error)
    network = follow(table(text), message, "--weights similarity", kind=kind)
    assert blocks(network, 9) == [["g0", "g1"], ["g2", "g3"]]


@pytest.mark.parametrize(
    ("text", "flags", "advice"),
    [
        ("PatientID,x,y/101,1.5,2.5/117,2,1/104,9,8.5/130,8.5,9", "", "--id 'PatientID'"),
        ("a→b→1/b→c→2/a→c→9", "--kind edges --method complete", "--kind matrix"),
    ],
)
def test_a_doubt_is_printed_though_quiet_and_is_in_the_report(text, flags, advice, cli, tmp_path):
    store, page = tmp_path / "run.zarr", tmp_path / "report.html"
    command = ("run", table(text), "--out", store, "--trials", 2, "-q", *flags.split())
    done = cli(*command)
    assert done.returncode == 0 and done.stderr.count(advice) == 1
    assert cli("report", store, "--out", page).returncode == 0
    assert done.stderr.strip() in html.unescape(page.read_text(encoding="utf-8"))
    done = cli(*command, "--overwrite", *shlex.split(advice))
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("weighted", [False, True])
def test_a_line_of_counts_is_no_edge_and_no_point(weighted):
    rows = [[i, i * i % 17 + 20, *[i / 4] * weighted] for i in range(12, 0, -1)]
    text = "/".join(" ".join(map(str, row)) for row in rows)
    for counts, kind in (("20 12", "edges"), (f"12 {2 + weighted}", "points")):
        data, expected = table(f"{counts}/{text}"), values(read(rows, kind=kind))
        network = read(data, kind=kind)
        if not weighted:
            network = follow(data, network.notes[1], "--skip-rows 1", kind=kind)
        found = values(network)
        if kind == "edges":
            found = {(int(a), int(b)): weight for (a, b), weight in found.items()}
        assert found == expected


def test_whole_numbers_that_never_repeat_in_a_small_range_are_ids():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(1000, size=(400, 3)), columns=[*"xyz"])
    assert len(read(frame).notes) == 1
    assert "--id 'y'" in warning(frame.assign(y=rng.permutation(1000)[:400]))


def test_two_columns_of_categories_are_no_list_of_pairs():
    rng = np.random.default_rng(0)
    answers = rng.choice(["yes", "no"], size=(2, 40))
    frame = pd.DataFrame({"before": answers[0], "after": answers[1], "age": rng.normal(size=40)})
    network = read(as_file(frame.to_csv()))
    assert len(network.notes) == 1 and values(network) == frame[["age"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "ids", "expected"),
    [
        ("3/S. typhi/E. coli→2/B. cereus→7→4", ["S. typhi", "E. coli", "B. cereus"], TRIANGLE),
        ("3/S. typhi/E. coli 2.000/B. ce 7.000 4.0", ["S. typhi", "E. coli", "B. ce"], TRIANGLE),
        ("3/A 1/B 2→2/C 3→7→4", ["A 1", "B 2", "C 3"], TRIANGLE),
        ("3/a 0/b 2→0/c 7→4→0", ["a", "b", "c"], TRIANGLE),
        ("3/1abc/2xyz 2/3pqr 7 4", ["1abc", "2xyz", "3pqr"], TRIANGLE),
        ("3/9606 0 2 7/10090 2 0 4/7955 7 4 0", ["9606", "10090", "7955"], TRIANGLE),
        ("3/9606/10090 2/7955 7 4", ["9606", "10090", "7955"], TRIANGLE),
        ("n,x,ok/a,1.5,True/b,2,FALSE", ["a", "b"], [[1.5, 1], [2, 0]]),
        ("True,1.5/False,2/true,7", [0, 1, 2], [[1, 1.5], [0, 2], [1, 7]]),
        ("n,5%,95%/a,1,2/b,4,3", ["a", "b"], [[1, 2], [4, 3]]),
        ("5%,1/7.5 %,2", [0, 1], [[5, 1], [7.5, 2]]),
        ("edge_id,gene1,gene2,score/1,a,b,0.5/2,b,c,0.7", [*"abc"], {"ab": 0.5, "bc": 0.7}),
        ("edge_id,gene1,gene2/1,7,2/2,2,9", [*"729"], {"27": 1, "29": 1}),
        ("1,a,b,0.5/2,b,c,0.7", [*"abc"], {"ab": 0.5, "bc": 0.7}),
        ("id,who,whom/e1,a,b/e2,b,c", [*"abc"], {"ab": 1, "bc": 1}),
        ("a pp b c/c pd d/e", [*"abcde"], {"ab": 1, "ac": 1, "cd": 1}),
        ("a→likes→b/b→knows→c/c→likes→a", [*"abc"], {"ab": 1, "bc": 1, "ac": 1}),
        ("a,x,red/b,x,blue/b,y,red", [*"axby"], {"ax": 1, "bx": 1, "by": 1}),
        ("year,seller,buyer,t/2020,a,b,4/2020,b,c,5", [*"abc"], {"ab": 4, "bc": 5}),
        ("0 7 8 .5/1 8 9 .7/2 9 7 .9", [*"789"], {"78": 0.5, "89": 0.7, "79": 0.9}),
        ("a 2 b/b 3 c", [*"abc"], {"ab": 2, "bc": 3}),
        ("[[1.5 2. ]/ [4.  5. ]]", [0, 1], [[1.5, 2], [4, 5]]),
        ("(1.5, 2, 3)/(4, 5, 6)", [0, 1], [[1.5, 2, 3], [4, 5, 6]]),
        ("array([[1.5, 2],/  [4, 5]], dtype=float32)", [0, 1], [[1.5, 2], [4, 5]]),
        ('[{"id":"a","m":{"x":1},"n":5},{"id":"b","m":{"x":2},"n":9}]', [*"ab"], [[1, 5], [2, 9]]),
        ("doc,n,v/a,10,0.5;0.1/b,90,0.1;0.0", [*"ab"], [[0.5, 0.1], [0.1, 0]]),
        ("d,n,v/a,1,\"['0.5', '1']\"/b,9,\"['0.1', '0']\"", [*"ab"], [[0.5, 1], [0.1, 0]]),
        ("#1.2/3→1/Name→About→s/a→na→1/b→na→4/c→na→2", [*"abc"], [[1], [4], [2]]),
        ("n,x/a,\u20130.5/b,\u22121", [*"ab"], [[-0.5], [-1]]),
        ("é,b,1/c,e\u0301,2", [*"ébc"], {"bé": 1, "cé": 2}),
    ],
)
def test_what_needs_no_doubt_is_read_right(text, ids, expected):
    edges = isinstance(expected, dict)
    network = read(table(text), kind="edges" if edges else None)
    if edges:
        expected = {tuple(pair): value for pair, value in expected.items()}
    assert (network.ids, values(network)) == (ids, expected)


@pytest.mark.parametrize("start", ["./", "/", "../x/"])
def test_phylip_names_may_be_paths(start):
    network = read(as_file(f"\t3\n{start}a.fna\n{start}b.fna\t2\n{start}c.fna\t7\t4\n"))
    assert (network.ids[0], values(network)) == (f"{start}a.fna", TRIANGLE)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("Sample name,Length,Width/s1,ND,ND/s2,1.5,2.5/s3,2,1", {}, "line 2, column 'Length'"),
        ("Plant part,Length,Width/s1,low,high/s2,1.5,2.5/s3,2,1", {}, "line 2, column 'Length'"),
        (",Length,Width/Oak,BDL,trace/Elm,1.5,2.5/Ash,2,1", {}, "line 2, column 'Length'"),
        ("x,y/1,/2,3/,4/5,6/7,", {}, "3 cells in 3 rows"),
        ("a,b,1/b,c,/c,d,1", {"kind": "edges"}, "line 2"),
        ("a,b,1/b,c,/c,d,1", {"kind": "edges", "weights": "similarity"}, "line 2"),
        ("a,b,1/a,c,2/b,c,1/a,b,3", {"kind": "matrix"}, "another value"),
        ("n,x/é,1/e\u0301,2", {}, "repeated"),
        ("[[1.5 2 ... 3]/ [4 5 ... 6]]", {}, "numpy.save"),
        ("[[1, 2]/ [4, 5, 6]]", {}, "line 2 has 3 values"),
        ("[[[1, 2], [3, 4]], [[5, 6], [7, 8]]]", {}, "dimensions"),
        ("c x/p edge 3 2/e 1 2/e 2 3", {"kind": "edges"}, "DIMACS"),
        ("DL n=3/format = edgelist1/data:/1 2", {"kind": "edges"}, "UCINET"),
        ("1 a/2 b/#/1 2", {"kind": "edges"}, "TGF"),
        ("nodedef>name/a/b/edgedef>n1,n2/a,b", {"kind": "edges"}, "GDF"),
        ("a,[1.5,2,3]/b,[4,5,6]", {}, "in quotes"),
    ],
)
def test_a_refusal_names_the_row_and_not_the_delimiter(text, settings, cause):
    message = refusal(table(text), **settings)
    assert cause in message and "--delimiter" not in message


@pytest.mark.parametrize("form", [lambda frame: frame, lambda f: as_file(f.to_csv(index=False))])
def test_a_column_is_judged_whole(form):
    numbers = np.random.default_rng(0).normal(size=(5000, 2)).round(3)
    frame = pd.DataFrame(numbers, columns=["x", "y"]).astype({"y": object})
    frame.loc[:139, "y"] = "ND"
    assert "140 cells" in refusal(form(frame))
    frame.loc[:3999, "y"] = "ND"
    assert (
        values(follow(form(frame), warning(form(frame)), "--ignore 'y'")) == numbers[:, :1].tolist()
    )


def test_flags_choose_the_columns():
    data = table("run,a,b,x1,x2,x3/r,p,q,1,2,3/s,q,t,4,6,5")
    edges = read(data, source="b", target="a", weight_column="x2", directed=True)
    assert values(edges) == {("q", "p"): 2, ("t", "q"): 6}
    assert values(read(data, features=["x1", "x3"])) == [[1, 3], [4, 5]]
    assert values(read(data, features="x2:x3")) == values(read(data, features="x[23]"))


def test_genes_in_rows_and_samples_in_columns():
    network = read(table("gene,about,s1,s2,s3/TP53,x,1,2,3/TP53,y,4,6,5"), transpose=True)
    assert (network.ids, values(network)) == (["s1", "s2", "s3"], [[1, 4], [2, 6], [3, 5]])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("n", "d"), [(8, 3), (40, 2), (300, 12)])
def test_sums_and_means_are_found_after_rounding_and_only_they(seed, n, d):
    points = np.random.default_rng(seed).gamma(3, 10, size=(n, d))
    assert len(read(points.round(2)).notes) == 1
    for row in (points.sum(axis=0), points.mean(axis=0)):
        assert "--skip-last 1" in warning(np.vstack([points, row]).round(2))
        assert "--skip-first 1" in warning(np.vstack([row, points]).round(2))


def test_no_row_of_yes_and_no_is_a_rounded_mean():
    tables = np.random.default_rng(0).integers(2, size=(50, 6, 20))
    assert [read(answers).notes[1:] for answers in tables] == [()] * 50


@pytest.mark.parametrize("seed", range(4))
def test_edges_are_told_from_whole_coordinates(seed):
    rng = np.random.default_rng(seed)
    for graph in (nx.gnm_random_graph(60, 200, seed, True), nx.barabasi_albert_graph(40, 2, seed)):
        assert "--kind edges" in read(np.array(graph.edges)).notes[1]
    grid = np.array(list(itertools.product(range(9), repeat=2)))
    for points in (rng.integers(100, size=(300, 2)), rng.normal(50, 9, (80, 3)).round(), grid):
        assert len(read(points).notes) == 1


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "cityblock"])
@pytest.mark.parametrize(("n", "d"), [(12, 1), (30, 2), (100, 50)])
def test_similarities_are_told_from_distances(metric, n, d):
    rng = np.random.default_rng(n)
    points = rng.normal(size=(n, d + 1)) + 4 * rng.normal(size=(3, d + 1))[np.arange(n) % 3]
    distances = pdist(points, metric)
    assert len(read(distances, kind="matrix").notes) == 1
    assert len(read(pdist(rng.random((n, d + 1)), metric), kind="matrix").notes) == 1
    assert "--weights similarity" in warning(
        squareform(np.exp(-distances / distances.mean())), kind="matrix"
    )


def test_float32_cosine_distances_are_a_matrix():
    vectors = np.random.default_rng(0).normal(1, 0.2, size=(60, 300)).astype(np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    matrix = 1 - np.array([[np.cumsum(a * b)[-1] for a in vectors] for b in vectors])
    assert matrix.min() < -1e-7
    network = follow(matrix, refusal(matrix), "--kind matrix")
    assert len(network.notes) == 1 and np.allclose(values(network), matrix, atol=2e-6)


def test_the_public_data_draws_only_the_doubts_that_are_true(shared):
    folder, doubts = shared / "data", {}
    settings = {
        "eurodist.csv": {"kind": "matrix"},
        "morse_dissimilarity.csv": {"kind": "matrix", "directed": True},
        "journal_citations.csv": {"kind": "matrix", "directed": True, "weights": "strength"},
        "celegans_herm_edgelist.csv": {"kind": "edges", "directed": True, "weights": "strength"},
    }
    paths = [path for path in folder.glob("*.*") if path.suffix != ".md"]
    for path in [*paths, *folder.glob("*/*.npz")]:
        labelled = {"ignore": "label*"} if ".csv" in path.name else {}
        doubts[path.stem] = read(path, **settings.get(path.name, labelled)).notes[1:]
    assert len(doubts) > 50
    assert {name: [note[:20] for note in notes] for name, notes in doubts.items() if notes} == {
        "celegans_herm_edgelist": ["ignored 48 self-loop", "merged 752 edges tha"],
        "journal_citations": ["ignored the diagonal"],
        "morse_dissimilarity": ["ignored the diagonal"],
        "emotions": ["the features are on "],  # beats a minute beside shares of 1
        "uci_wine": ["the features are on "],  # proline in the hundreds, phenols below 1
    }
