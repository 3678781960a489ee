"""What the Run page shows while a microcontroller's ADC is swept by hand."""

import pytest
from PySide6.QtWidgets import QLabel

from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from labcal.ui.context import Context
from labcal.ui.pages.run import RunPage
from labcal.ui.runner import Ended
from labcal_drivers.prompts import Choice
from tests.procedures.adc.support import BOARD


@pytest.fixture
def page(qtbot):
    context = Context()
    page = RunPage(context)
    qtbot.addWidget(page)
    page.session = Session.start("adc-divider", {"pairs": 16}, None, Simulation(options=BOARD))
    yield page
    context.close()


def test_nothing_looks_like_a_reading_or_a_result_before_it_is_one(page):
    heard = []
    assert page.session.run(heard.append, live=True).state == "complete"
    levels, bands, clipped = 0, {}, 0
    for event in heard:
        if isinstance(event, events.Stored):
            levels += event.point.step == "sweep"
        elif isinstance(event, events.Solved) and event.result and levels in (15, 16):
            page._hear(event)
            bands[levels] = [each.label for each in page.deck.shown[0].series]
        elif isinstance(event, events.LiveReading):
            assert event.label != "The meter"  # whose readings are typed
        elif isinstance(event, events.Coverage | events.Clipped):
            page._hear(event)
            if isinstance(event, events.Clipped) and event.side == "high":
                clipped += 1
                strip, readout = page.gauges.strip, page.gauges.readouts[0]
                assert readout.value.text() == "Clipped" and "down" in readout.state.text()
                assert strip.present == strip.coverage.high
                assert strip.summary().startswith("Finding the ends")
    assert clipped
    assert bands[15] == ["Provisional: no band until 16 levels", "Simulated truth"]
    assert bands[16] == ["95 % band", "Recovered bias", "Simulated truth"]


def test_a_repeated_notice_does_not_push_another_out(page):
    for message in ("The standard is overdue.", "Trying again.", "Trying again."):
        page._hear(events.Notice(message))
    assert "overdue" in page.notice.text() and page.notice.text().count("Trying") == 1


def test_a_problem_names_settings_and_methods_as_the_start_page_does(page):
    prompt = Choice("Wrong", ("Redo", "Abort"), detail="Set `high`, `baud` or `adc-dial`.")
    page._hear(events.Asked(prompt, problem=True))
    assert page.prompt.detail.text() == (
        "Set “Highest level”, `baud` or “A/D converter, by the dial”."
    )


def test_a_run_that_is_stopped_for_now_says_how_to_go_on(page):
    def hear(event):
        if isinstance(event, events.Progress):
            page._hear(event)
            page.session.desk.suspend()

    page._hear(Ended(page.session.run(hear)))
    assert "press Resume" in page.prompt.detail.text()
    assert not any("left" in label.text() for label in page.steps.findChildren(QLabel))
