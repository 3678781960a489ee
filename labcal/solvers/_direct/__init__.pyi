from .methods import as_transducer as as_transducer
from .methods import direct as direct
from .periodic.method import direct_periodic as direct_periodic
from .periodic.model import correct_periodic as correct_periodic
