"""How each kind of event is told. Any other kind is told plainly, from its own details."""

from clearing.credit.collateral_calls import FROM_FREE_COLLATERAL

SENTENCES = {
    "margin_call": "margin called by {parties}",
    "repayment_call": "repayment called by {parties}: {reason}",
    "call_paid": "paid {parties}",
    "call_missed": "missed the deadline of a {reason}, owing {parties}",
    "borrowing": "borrowed from {parties}",
    "last_resort_loan": "borrowed as a last resort from {parties}",
    "last_resort_support": "was supported by {names}, with debts of {total}: {reason}",
    "funding_refused": "needed {first} more, and was refused by {names}: {reason}",
    "source_exhausted": "could get no more from {reason}",
    "fire_sale": "sold {asset} for {total} at {price}: {reason}",
    "collateral_seized": "{asset} seized at {price} by {parties}",
    "creditor_loss": "lost on the failure of {parties}",
    "bail_in": "bailed in at {parties}",
    "redemption_request": "was asked to redeem shares by {parties}: {reason}",
    "redemption_gated": "held back at its gate the redemptions of {parties}",
    "top_up_request": "asked its sponsor for {total}: {reason}",
    "top_up": "received a top-up of {total}, {reason}",
    "margin_kept": "kept the margin of {parties} against losses on the hedge",
    "margin_returned": "returned unused margin to the estate of {parties}",
    "claim_on_estate": "claimed from the estate of {parties} what its margin did not cover",
    "guarantee": "had all its deposits, of {total}, guaranteed by {names}",
    "guarantee_paid": "was paid by the guarantor for its deposits at {parties}",
    "novation": "had its contracts with {parties} {reason}",
    "margin_raised": "had its initial margin raised by {total} at {names}",
    "portfolio_taken": "took over a portfolio of {total}: {reason}",
    "hedging_cost": "lost {total} in hedging, {reason}",
    "defaulter_margin": "lost {total} of its margin at {names} to its own default",
    "defaulter_fund": "lost {total} of its fund contribution at {names} to its own default",
    "own_resources": "waterfall: put {total} of its own resources towards a default's loss",
    "survivors_fund": "lost {total} of its fund contribution at {names} to another's default",
    "assessments": "was assessed {total} by {names} for another's default",
    "gains_haircut": "had {total} of its gains taken by {names} for another's default",
    "waterfall": "waterfall: {reason} ({total})",
    "uncovered_loss": "was left with a loss of {total} that no layer of the waterfall covers",
    "recovery": "recovered {total}: {reason}",
    "default": "fell into default, owing {total}",
    "default_cured": "paid its calls, and came out of default",
    "resolution": "taken over by {names}",
    "failure": "FAILED, with equity of {total} ({reason})",
    "scripted": "scripted: {reason}",
}
UNOPPOSED = {"funding_refused": "needed {first} more, but {reason}"}
BY_REASON = {FROM_FREE_COLLATERAL: "margin called by {parties}, and met from free collateral"}
IN_CASH = {"collateral_seized": "pledged cash seized by {parties}"}
_LAYERS = (
    *("defaulter_margin", "defaulter_fund", "own_resources", "survivors_fund", "assessments"),
    "gains_haircut",
)
REVERSED = dict.fromkeys(_LAYERS, "got back {size}: {reason}") | {
    "waterfall": "waterfall: {reason} ({size})",
    "hedging_cost": "gained {size} in hedging, {reason}",
}
"""For a negative amount."""
