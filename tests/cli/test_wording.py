"""The command's messages name its flags, and leave the user's own names alone."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pandapower as pp
import pytest
import typer
from support.schedules import add_storage, one_bus

import ed_plugin as ed
from ed_plugin.cli import app
from ed_plugin.cli.wording import FLAGS, Wording
from ed_plugin.model.options import CHOICES, Options

PYTHON_ONLY = {"callback", "executor", "progress", "write", "loss_coefficients"}
FUNCTIONS = (
    *(ed.run_dispatch, ed.dispatch_units, ed.run_schedule, ed.validate_dispatch, ed.check_network),
    *(ed.read_net, ed.read_units, ed.read_profiles),
)
KEYWORDS = {
    *(field.name for field in dataclasses.fields(Options)),
    *(name for function in FUNCTIONS for name in inspect.getfullargspec(function).kwonlyargs),
} - PYTHON_ONLY


def test_every_keyword_argument_is_reworded_to_a_flag_that_exists():
    commands = typer.main.get_command(app).commands.values()
    offered = {x for one in commands for p in one.params for x in (*p.opts, *p.secondary_opts)}
    for name in KEYWORDS:
        for message in (f"{name} must be 1", f"so give {name}=1", f"set the option {name}."):
            flags = set(re.findall(r"--[\w-]+", Wording().text(message)))
            assert flags, message
            assert flags <= offered, message


_X = {-1: "X", ord("s"): "X", ord("r"): "'X'"}


def _messages(path):
    """The texts in a module that are not docstrings, with X for whatever is filled in."""
    nodes = [*ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    parts = [node.value for node in nodes if isinstance(node, ast.Expr)]
    parts += [part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values]
    skipped = set(map(id, parts))
    for node in (node for node in nodes if id(node) not in skipped):
        if isinstance(node, ast.JoinedStr):
            yield "".join(
                x.value if isinstance(x, ast.Constant) else _X[x.conversion] for x in node.values
            )
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_no_message_of_the_package_keeps_the_name_of_an_argument():
    arguments = [name for name in KEYWORDS if "_" in name and not name.startswith("reserve")]
    python = re.compile(rf"\b({'|'.join(KEYWORDS)})=|\b({'|'.join(arguments)})\b")
    wording, package = Wording(), Path(ed.__file__).parent
    sentences = [
        text
        for path in package.rglob("*.py")
        if not {"studies", "report", "cli"} & set(path.relative_to(package).parts)
        for text in _messages(path)
        if " " in text and python.search(text)
    ]
    assert len(sentences) > 30
    assert [text for text in map(wording.text, sentences) if python.search(text)] == []


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ('voltage="optimize" needs losses="ac"', "--voltage optimize needs --losses ac"),
        ("method='igamu-paper' is slow", "--method igamu-paper is slow"),
        ("certify=True needs it", "--certify needs it"),
        (
            "try a longer time_limit_s or lookahead_h.",
            "try a longer --time-limit or --lookahead-h.",
        ),
        ("Raise max_emission_t_per_h, or", "Raise --max-emission-t-per-h, or"),
        ("leave it out with the option ignore columns", "leave it out with --ignore-column"),
        ('(the extension "dcline" reads them)', "(--extension dcline reads them)"),
        ("--constant-term (in Python read_units(constant_term=...)), or", "--constant-term, or"),
        ("; run_dispatch looks on", "; `ed-plugin run` looks on"),
        ("call set_ramp_limits", "call the Python function ed_plugin.set_ramp_limits"),
    ],
)
def test_messages_are_reworded(message, reworded):
    assert Wording().text(message) == reworded


@pytest.mark.parametrize(
    "message",
    [
        "the gap is 3, the voltage is low, and the losses must be small",
        "name it demand_mw, or set slack=False",
        "the column 'time_limit_s' and the cell 'losses=\"ac\"' are odd",
        'line 3 (voltage="optimize") at 120%',
        "row 3, step_h: is empty",
        "cannot read step_h.csv, data/window_h or C:\\run_schedule\\a.csv",
        "my_step_h and step_h_2",
    ],
)
def test_other_text_stays(message):
    assert Wording().text(message) == message


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        *((f"{FLAGS[name]} best", f"{FLAGS[name]} must be one of") for name in CHOICES),
        ("--time-limit -1", "--time-limit must be a positive number, or inf for no limit, not"),
        ("--shedding 0", "--shedding-eur-per-mw must be a positive number, not 0"),
        ("--setting population=1", "--setting population must be"),
        ("--demand -5", "--demand must be a positive number"),
        ("--reserve-up -5", "--reserve-up must be"),
        ("--nminus1 bus=1", "--nminus1 can list"),
        ("--pf-option nunba=1", "unknown entry of --pf-option 'nunba'"),
        ("--losses none --voltage optimize", "--voltage optimize needs --losses ac"),
        ("--losses kron", "call the Python function ed_plugin.set_loss_coefficients, or use --l"),
    ],
)
def test_an_error_names_the_flag(command, flags, words):
    outcome = command(f"run valve3 {flags} --json")
    assert words in outcome.err
    assert words in outcome.json["error"]


def test_a_unit_keeps_a_name_that_looks_like_an_argument(command):
    Path("u.csv").write_text(
        "name,pmin,pmax,c0,c1,c2,in_service\nA,0,9,0,1,0,1\n"
        "time_limit_s,0,9,0,1,0,0\nold losses=True,0,9,0,1,0,0\n"
    )
    err = command("run u.csv --demand 20").err
    assert "With --shedding-eur-per-mw, the dispatch" in err
    assert "Out of service: time_limit_s, old losses=True." in err


def test_the_causes_of_steps_name_flags_wherever_they_go(command):
    net = one_bus((0, 10, 10))
    add_storage(net, 1, 100, 0)
    pp.to_json(net, "net.json")
    Path("load.csv").write_text("demand_mw\n5\n5\n")
    line = "schedule net.json load.csv --losses none --end-soc-percent 90 -o steps.csv"
    outcome = command(line)
    for text in (outcome.out, outcome.err, Path("steps.csv").read_text()):
        assert "--end-soc-percent" in text
        assert "end_soc_percent" not in text
