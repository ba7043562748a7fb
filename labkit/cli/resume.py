"""`labkit resume`: go on with an unfinished run."""

from pathlib import Path

from labkit.cli.plan import carry_out, resume_plan_command


def resume(run: Path, /, *, bench: str | None = None, json: bool = False, junit: Path | None = None) -> None:
    """Go on with a run that was killed, interrupted or failed, from its first missing point.

    Parameters
    ----------
    run
        Its journal or its run file, or a plan's .plan.json.
    bench
        The bench file, if it is no longer where it was.
    json
        Print the outcome as one JSON object.
    junit
        Write the outcome to this JUnit XML file.
    """
    from labkit.run.resume import resume_run

    if run.name.lower().endswith(".plan.json"):
        return resume_plan_command(run, bench=bench, json=json, junit=junit)
    carry_out(lambda: resume_run(run, bench, progress=True), None, json, junit)
