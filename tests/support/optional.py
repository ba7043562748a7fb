"""The exchanges by which a driver finds out whether an instrument has a setting."""

from support.exchange import EMPTY_QUEUE, NO_ERROR, checked


def tried(*commands, absent=(), again=()):
    """Each command goes alone, and those that are taken are read back. Those in `again` are known from before."""
    steps = [checked(";:".join(again))] if again else []
    for command in commands:
        error = '-113,"Undefined header"' if command in absent else NO_ERROR
        steps += [EMPTY_QUEUE, (command, None), ("SYST:ERR?", error)]
    steps += [EMPTY_QUEUE] if commands else []
    if taken := [command.split() for command in (*again, *commands) if command not in absent]:
        steps.append(checked(";:".join(f"{header}?" for header, _ in taken), ";".join(value for _, value in taken)))
    return steps
