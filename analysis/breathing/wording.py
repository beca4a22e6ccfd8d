"""An apnoea model's measured figures, in words."""

from analysis.breathing.model import Accuracy, Estimate

NO_FIGURE = "–"


def with_interval(estimate: Estimate, form: str = ".0%") -> str:
    if estimate["value"] is None:
        return NO_FIGURE
    low, high = estimate["interval"] or (None, None)
    # Resampling cannot vary a share that is the same in every person.
    return f"{estimate['value']:{form}}" + ("" if low == high else f" ({low:{form}} to {high:{form}})")


def accuracy_sentence(accuracy: Accuracy | None, own: bool) -> str:
    """`own` is for a clinic's own model."""
    if accuracy is None or accuracy["kappa"]["value"] is None:
        return "How well it does is not validated."
    people = (
        f"{accuracy['subjects']} adults left out of {'the training of the clinic’s own model' if own else 'training'}"
    )
    by_minute = f"In {people}, κ by the minute was {with_interval(accuracy['kappa'], '.2f')}."
    if accuracy["sensitivity"]["value"] is None or accuracy["specificity"]["value"] is None:
        return f"{by_minute} The risk is not validated."
    sensitivity, specificity, uncertain = (
        with_interval(each) for each in (accuracy["sensitivity"], accuracy["specificity"], accuracy["uncertain"])
    )
    return (
        f"{by_minute} Of their nights, {sensitivity} with an AHI of 15 or more were called high, {specificity} with an "
        f"AHI under 5 were called low, and {uncertain} were left uncertain."
    ) + ("" if own else " Mild apnoea was hardly represented.")
