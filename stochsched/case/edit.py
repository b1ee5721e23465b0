"""Set one column of some units for a run, so that a sweep can vary it with no copy of the case."""

from fnmatch import fnmatchcase

from stochsched.case.data import Case, Unit
from stochsched.case.record import columns_of
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.settings import EditSettings

NUMERIC_COLUMNS = tuple(name for name, column in columns_of(Unit).items() if column.is_numeric)


def edited(case: Case, edit: EditSettings) -> Case:
    """The case as the settings change it, with a note that says so. Editing twice changes nothing more."""
    missing = [f"edit.{key}" for key, value in edit if value is None]
    if len(missing) == len(EditSettings.model_fields):
        return case
    if edit.units is None or edit.column is None or edit.value is None:
        raise InputError(f"{' and '.join(missing)}: not given; edit.units, edit.column and edit.value go together")
    pattern, names = str(edit.units), [unit.name for unit in case.units]
    chosen = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
    faults = []
    if not chosen:
        faults.append(
            f"edit.units: found {shown(pattern)}, expected the name of a unit of {case.name}, "
            f"or a pattern with * that matches some{suggestion(pattern, names)}"
        )
    if edit.column not in NUMERIC_COLUMNS:
        hint = suggestion(edit.column, NUMERIC_COLUMNS)
        faults.append(f"edit.column: found {shown(edit.column)}, expected one of {', '.join(NUMERIC_COLUMNS)}{hint}")
    if faults:
        raise InputError(faults)
    who = chosen[0] if len(chosen) == 1 else f"{len(chosen)} units ({pattern})"
    note = f"{edit.column} was set to {shown(edit.value)} for {who}."
    try:
        units = [unit.replace(**{edit.column: edit.value}) if unit.name in chosen else unit for unit in case.units]
        return case.replace(units=units, notes=tuple(dict.fromkeys((*case.notes, note))))
    except InputError as error:
        raise InputError([f"edit.value: {fault}" for fault in error.faults]) from None
