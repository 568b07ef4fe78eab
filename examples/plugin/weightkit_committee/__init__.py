"""The plugin's hooks. Every weightkit command imports this file, so it imports nothing heavy."""

import weightkit as wk


@wk.hookimpl
def weightkit_adapter(model):
    if not type(model).__module__.startswith("weightkit_committee."):
        return None
    from weightkit_committee.adapter import CommitteeAdapter
    from weightkit_committee.model import Committee

    return CommitteeAdapter(model) if isinstance(model, Committee) else None


@wk.hookimpl
def weightkit_weighters():
    from weightkit_committee.weighter import InverseError

    return {"inverse-error": InverseError}
