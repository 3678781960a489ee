from .correction import correct_lens as correct_lens
from .dots import find_dots as find_dots
from .methods import lens as lens
from .methods import require_one_size as require_one_size
from .model import load as load
from .views import PICTURES as PICTURES
from .views import found_plot as found_plot
