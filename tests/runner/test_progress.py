"""What a schedule tells of itself while it runs. All nets are synthetic."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from support.schedules import demand, one_bus

import ed_plugin as ed
from ed_plugin.model.options import Options
from ed_plugin.runner.progress import in_words, tell_of_search
from ed_plugin.runner.workers import Runner
from ed_plugin.runtime.activity import News, activity, counted, watching


def ramped():
    net = one_bus((0, 100, 10, 0.1), (0, 100, 30, 0.1))
    ed.set_ramp_limits(net, 0, "gen", 20, 20)
    return net


def test_the_bar_shows_the_stage_and_cost_within_a_window(capsys):
    ed.run_schedule(ramped(), demand(20, 90, 30), losses="none", progress=True)
    frames = capsys.readouterr().err.split("\r")
    within = [frame for frame in frames if "all steps together, cost" in frame]
    assert within
    assert not any("0%|" in frame for frame in within)


def test_the_cost_of_a_window_is_for_the_length_of_its_steps():
    heard = []
    with watching(heard.append):
        schedule = ed.run_schedule(ramped(), demand(20, 90, 30), losses="none", step_h=0.25)
    last = [words for words in map(in_words, heard) if "cost" in words][-1]
    assert f"cost {schedule.cost:,.2f}" in last


def test_the_steps_of_one_task_are_counted_one_by_one():
    heard = []
    with watching(heard.append):
        ed.run_schedule(one_bus((0, 80, 10)), demand(1, 2, 3), losses="none")
    assert list(dict.fromkeys(news.done for news in heard)) == [0, 1, 2, 3]
    assert {(news.total, news.noun) for news in heard[-3:]} == {(3, "step")}


def test_a_bar_changes_neither_a_checkpoint_nor_what_the_callback_hears(tmp_path):
    run = partial(ed.run_schedule, ramped(), demand(20, 90, 30), losses="none", checkpoint=tmp_path)
    heard = []
    first = run(progress=True, callback=heard.append)
    assert "horizon" in {progress.stage for progress in heard}
    assert run(progress=False, callback=pytest.fail).cost == first.cost


def _task_that_waits_to_be_heard(signal):
    for step in counted(range(2)):
        tell_of_search(ed.Progress("tree", 1, 200.0, 150.0, 0.0))
        deadline = time.monotonic() + 60
        while step == 1 and not os.path.exists(signal) and time.monotonic() < deadline:
            time.sleep(0.01)
    return {"status": ["optimal"] * 2}


def test_workers_are_heard_before_their_tasks_end(tmp_path):
    signal, heard = tmp_path / "heard", []

    def show(news):
        heard.append((news.done, in_words(news)))
        if heard[-1] == (2, "tree, cost 200.00, gap 25.00%"):
            signal.touch()

    tasks = dict.fromkeys((0, 1), partial(_task_that_waits_to_be_heard, signal))
    with watching(show), Runner(2, None, None, False).start((), Options(), 4, "step") as gather:
        gather(tasks)
    assert signal.exists()
    assert heard[-1] == (4, "")


def test_the_tasks_of_an_executor_are_counted_once():
    heard = []
    with watching(heard.append), ThreadPoolExecutor(1) as executor:
        ed.run_schedule(one_bus((0, 80, 10)), demand(1, 2, 3), losses="none", executor=executor)
    assert {news.done for news in heard} == {0, 3}


def test_a_stage_without_figures_keeps_those_that_still_hold():
    heard = []
    with watching(heard.append):
        tell_of_search(ed.Progress("a", 1, math.inf, 90.0, 0.0))
        tell_of_search(ed.Progress("b", 1, 100.0, None, 0.0))
        with activity("load flow"):
            tell_of_search(ed.Progress("c", 1, math.nan, None, 0.0))
        tell_of_search(ed.Progress("d", 1, 80.0, None, 0.0))
    assert list(dict.fromkeys(map(in_words, heard))) == [
        "a, bound 90.00",
        "b, cost 100.00, gap 10.00%",
        "load flow, cost 100.00, gap 10.00%",
        "c, cost 100.00, gap 10.00%",
        "d, cost 80.00",
    ]
    assert in_words(News(stage="e", cost=0.0, lower_bound=0.0)) == "e, cost 0.00, gap 0.0000%"
