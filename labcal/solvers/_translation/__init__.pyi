from .methods import translation as translation
from .methods import translation_pair as translation_pair
from .model import correct_angle as correct_angle
from .planner import MOST_SETS as MOST_SETS
from .planner import ShiftPlan as ShiftPlan
from .planner import plan_shifts as plan_shifts
