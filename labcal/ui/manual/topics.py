"""Which part of the manual explains what is on screen."""

CONTENTS = "README.md"

PAGES = {
    "Start": "guide.md#start",
    "Run": "guide.md#run",
    "Result": "guide.md#result",
    "Analyse a file": "guide.md#analyse-a-file",
    "History": "records.md#history-and-drift",
    "Equipment": "records.md#equipment",
    "Bench": "connecting.md#on-the-bench-page",
    "Laboratory": "guide.md#laboratory",
}
TOPICS = {
    "procedure:adc-dial": "procedures/adc.md",
    "procedure:adc-direct": "procedures/adc.md",
    "procedure:adc-divider": "procedures/adc.md",
    "procedure:adc-pair": "procedures/adc.md",
    "procedure:adc-two-pass": "procedures/adc.md",
    "procedure:angle": "procedures/angle.md",
    "procedure:colour": "procedures/colour.md",
    "procedure:colour-illuminant-a": "procedures/colour.md",
    "procedure:lens": "procedures/lens.md",
    "procedure:spectrometer": "procedures/spectrometer.md",
    "procedure:test-plan": "procedures/test-plan.md",
    "method:colour": "methods/colour.md",
    "method:direct": "methods/direct.md",
    "method:lens": "methods/lens.md",
    "method:scaling": "methods/scaling.md",
    "method:scaling-pair": "methods/scaling-pair.md",
    "method:spectrum": "methods/spectrum.md",
    "method:translation": "methods/translation.md",
    "method:translation-pair": "methods/translation.md",
    "subject:budget": "standards.md#what-enters-the-result",
    "subject:certificate": "certificates.md",
    "subject:correction": "corrections.md",
    "subject:revision": "records.md#revisions",
}


def address_for(page: str, topic: str = "") -> str:
    """The manual's file and anchor for a page of the window, given by its title.

    A `topic` that the manual does not have, such as a plug-in's, gives the page's own section.
    """
    return TOPICS.get(topic) or PAGES[page]
