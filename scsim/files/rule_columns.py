"""A stage's ordering rule, as columns of a stage table."""

from typing import Any

from attrs import evolve

from scsim.errors import InputError
from scsim.files.sheets.tables import Row
from scsim.model import Stage, checks
from scsim.model.lots import lot_rule
from scsim.model.scope import is_default
from scsim.policies import BaseStock, MinMax, PeriodicReview, ReorderBatch

RULE_NUMBERS: dict[str, checks.Check[Any]] = {
    "reorder_point": checks.integer,
    "order_up_to": checks.integer,
    "min_order": checks.count,
    "order_multiple": checks.count,
    "review_period": checks.non_negative,
}


def with_rule(stage: Stage, row: Row) -> Stage:
    """The stage under the rule that its row gives. A zero stands for no minimum, lot or period."""
    point, level, least, multiple, period = (row.number(*column) for column in RULE_NUMBERS.items())
    sizes: dict[str, Any] = {"min_order": least or 1, "multiple": multiple or 1}
    with row.at("order_up_to" if level is not None else "reorder_point"):
        if stage.base_stock and (point is not None or level not in (None, stage.base_stock)):
            raise InputError("the row has a base_stock too, which is another rule; keep one")
        if point is None:
            level = stage.base_stock if level is None else level
            if period:
                return evolve(stage, base_stock=0, policy=PeriodicReview(period, level, **sizes))
            plain = is_default(policy := BaseStock(**sizes))
            return evolve(stage, base_stock=level, policy=None if plain else policy)
        if level is None and sizes["min_order"] <= sizes["multiple"]:
            return evolve(
                stage, policy=ReorderBatch(point, sizes["multiple"], review_period=period or None)
            )
        level = point + 1 if level is None else level
        return evolve(stage, policy=MinMax(point, level, review_period=period or None, **sizes))
    return stage


def rule_cells(stage: Stage) -> dict[str, Any]:
    """The cells that `with_rule` reads back as the stage's rule, where a table can hold it."""
    cells: dict[str, Any] = dict.fromkeys(RULE_NUMBERS)
    if (rule := lot_rule(stage)) is None:
        return cells
    if isinstance(stage.policy, ReorderBatch | MinMax):
        cells["reorder_point"] = rule.reorder_point
    if isinstance(stage.policy, MinMax | PeriodicReview):
        cells["order_up_to"] = rule.level
    cells["min_order"] = rule.min_order if rule.min_order > 1 else None
    cells["order_multiple"] = rule.multiple if rule.multiple > 1 else None
    return cells | {"review_period": rule.review_period}
