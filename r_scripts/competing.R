# The Aalen-Johansen estimate from survival's survfit. `cause` is 0 for censoring, 1 for the event and 2 for the other.
# Run by itself (Rscript r_scripts/competing.R), it gives the last estimate on survival's mgus2.

# The columns of `chance` and `se` are: free of both, the event, and the competing event.
aalen_johansen <- function(time, cause) {
  fit <- survival::survfit(survival::Surv(time, factor(cause, 0:2)) ~ 1)
  list(time = fit$time, at_risk = fit$n.risk[, 1], chance = fit$pstate, se = fit$std.err)
}

if (sys.nframe() == 0L) {
  print(tail(with(survival::mgus2, aalen_johansen(ptime, ifelse(pstat == 1, 1, 2 * death)))$chance, 1))
}
