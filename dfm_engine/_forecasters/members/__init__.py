"""The forecasters of a target. Each learns from a `Lesson` and gives a `Fitted`."""

from dfm_engine._forecasters.lesson import Learner
from dfm_engine._forecasters.members.bridges import bridges_member
from dfm_engine._forecasters.members.crash import crash_member
from dfm_engine._forecasters.members.edge import edge_member
from dfm_engine._forecasters.members.level import level_member
from dfm_engine._forecasters.members.rates import rates_member
from dfm_engine._forecasters.members.ridge import ridge_member
from dfm_engine._forecasters.parts.training import sum_member

# They join the factor model in this order.
MEMBERS: tuple[Learner, ...] = (
    ridge_member,
    bridges_member,
    edge_member,
    level_member,
    sum_member,
    crash_member,
    rates_member,
)
