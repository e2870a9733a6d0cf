"""Telling Ellipsim's own data-blocks, modifiers and constraints from the user's.

What an override inherits from its library counts as the user's: this file cannot change it.
"""

from ..blender import libraries
from ..protocols import ID, Constraint, Modifier, Object

# The custom property that marks a data-block as ours. Its value is the block's role.
MARK = "ellipsim_role"

# The names of our constraints begin with these, by the role of their target.
CONSTRAINT_NAMES = {"anchor": "Ellipsim Live", "carrier": "Ellipsim Bake"}


def is_output(block: ID) -> bool:
    """Whether it shows our result, and so is no input to it."""
    return block.get(MARK) in ("anchor", "live", "separate", "scatter")


def role_of(modifier: Modifier) -> str:
    """Empty for a modifier that we did not make."""
    group = modifier.node_group if modifier.type == "NODES" else None
    return str(group.get(MARK, "")) if group else ""


def modifiers_in(obj: Object, *roles: str) -> list[Modifier]:
    found = (modifier for modifier in obj.modifiers if role_of(modifier) in roles)
    return [modifier for modifier in found if not libraries.is_inherited(obj, modifier)]


def has_target(constraint: Constraint, role: str) -> bool:
    """Whatever it has been renamed to."""
    if constraint.type != "CHILD_OF":
        return False
    if constraint.target:
        return constraint.target.get(MARK) == role
    return constraint.name.startswith(CONSTRAINT_NAMES[role])


def is_live(constraint: Constraint) -> bool:
    """Of a bone's constraints: whether it is one that shows a ragdoll's pose."""
    return constraint.type.startswith("LIMIT") and constraint.name.startswith(
        CONSTRAINT_NAMES["anchor"]
    )


def constraints_in(obj: Object, role: str) -> list[Constraint]:
    found = (constraint for constraint in obj.constraints if has_target(constraint, role))
    return [constraint for constraint in found if not libraries.is_inherited(obj, constraint)]


def users_constraints(obj: Object) -> list[Constraint]:
    baked = constraints_in(obj, "carrier")
    return [c for c in obj.constraints if c not in baked and not has_target(c, "anchor")]


def after_skin(obj: Object) -> list[Modifier]:
    """The user's modifiers that follow a soft body's, whose vertices must be a render's too.

    None follow particles that fill a subdivided shape: its cage is too coarse to bend.
    """
    if obj.ellipsim.fit.mode == "PARTICLES":
        return []
    stack = [modifier for modifier in obj.modifiers if not role_of(modifier)]
    differ = (m.show_viewport != m.show_render or m.type in ("SUBSURF", "MULTIRES") for m in stack)
    return stack[next((k for k, differs in enumerate(differ) if differs), len(stack)) :]
