import pytest

from labcal.errors import InputError
from labcal.sequencing import events
from labcal.sequencing.desk import Aborted, Desk
from labcal_drivers.prompts import Choice, Confirm, File, Number, Text


def ask(prompt, typed):
    desk = Desk(lambda event: isinstance(event, events.Asked) and desk.answer(typed))
    return desk.ask(prompt)


@pytest.mark.parametrize(
    ("prompt", "typed", "answer"),
    [
        (Confirm("Go"), "anything", None),
        (Number("Level", "V"), "2,5 mV", pytest.approx(0.0025)),
        (Number("Level", "V"), 0, 0.0),
        (Choice("Now", ("Redo", "Abort")), "", "Redo"),
        (Choice("Now", ("Redo", "Abort")), "a", "Abort"),
        (Text("Name", "none"), "", "none"),
    ],
)
def test_answers_have_the_prompts_type(prompt, typed, answer):
    assert ask(prompt, typed) == answer


@pytest.mark.parametrize(
    ("prompt", "typed", "words"),
    [
        (Number("Level", "V"), "three", "not a number"),
        (Number("Level", "V", maximum=5), "6", "at most 5 V"),
        (Choice("Now", ("Redo", "Retry")), "re", "Choose one of"),
        (File("Picture"), "missing.png", "no file"),
    ],
)
def test_a_bad_answer_is_refused_with_the_reason(prompt, typed, words):
    with pytest.raises(InputError, match=words):
        ask(prompt, typed)


def test_abort_ends_an_open_prompt():
    desk = Desk(lambda event: desk.abort())
    with pytest.raises(Aborted):
        desk.ask(Confirm("Go"))


def test_an_explicit_choice_has_no_default():
    prompt = Choice("Apply it?", ("Yes", "No"), explicit=True)
    assert ask(prompt, "y") == "Yes"
    for nothing in (None, "", " "):
        with pytest.raises(InputError, match="Choose one of"):
            ask(prompt, nothing)


def test_a_number_may_have_a_default_and_may_be_an_overload():
    assert ask(Number("Set it", "V", default=2.0), "") == 2.0
    assert ask(Number("Read it", "V", overload=True), " ol") == float("inf")
    with pytest.raises(InputError, match="not a number"):
        ask(Number("Read it", "V"), "OL")
