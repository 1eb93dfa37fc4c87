"""What the constraints that a user has added to a Pyomo model speak of."""

from typing import Any


def constrains(model: Any, expression: Any) -> bool:
    """Whether a constraint uses this indexed expression, which none of the model's own does."""
    import pyomo.environ as pyo

    def is_used_in(node: Any) -> bool:
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            return False
        if node.is_named_expression_type() and node.parent_component() is expression:
            return True
        return any(map(is_used_in, node.args))

    rows = model.component_data_objects(pyo.Constraint, active=True)
    return any(is_used_in(row.expr) for row in rows)
