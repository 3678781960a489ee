"""A clock, an operator and a scripted instrument for driver tests."""

import math
from contextlib import contextmanager

from labcal_drivers.surroundings import Surroundings
from labcal_drivers.transports import Script


class Abort(BaseException):
    pass


def abort():
    raise Abort


class InstantClock:
    speed = math.inf

    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


class WillingOperator:
    def __init__(self):
        self.asked = []
        self.told = []

    def ask(self, prompt):
        self.asked.append(prompt)

    def instruct(self, instruction):
        self.told.append(instruction)


@contextmanager
def scripted(model, *parts, **options):
    """An unopened driver that must say the whole script and nothing else."""
    with Script("\n".join(parts)) as script:
        surroundings = Surroundings(InstantClock(), WillingOperator(), scripts={"it": script})
        yield model(name="it", options=options, surroundings=surroundings)


def says(command):
    command = command.replace('"', '\\"')
    return f'> "{command}\\n"'


def answers(query, reply, ending="\\r\\n"):
    reply = reply.replace('"', '\\"')
    return f'{says(query)}\n< "{reply}{ending}"'


def talk(*steps, ending="\\n"):
    """Each step is a command, or a query and its reply."""
    return "\n".join(says(s) if isinstance(s, str) else answers(*s, ending) for s in steps)
