# Plots, in base graphics.

# The range of an estimate and its bounds over the well-determined stretch: see lincure/_report/y_range.py.
legible_range <- function(time, curves, margin) {
  noise <- pmax(sqrt(cumsum(diff(c(0, curves[, 1]))^2)), cummax(margin / 2), na.rm = TRUE)
  usual <- max(noise[time <= quantile(time, 0.9, type = 1)])
  firm <- cumsum(noise > pmax(3 * usual, cummax(abs(curves[, 1])) / 10)) == 0
  part <- range(0, curves[firm, ], finite = TRUE)
  whole <- range(0, curves, finite = TRUE)
  if (diff(part) > 0 && 2 * diff(part) < diff(whole)) part else whole
}

# A filled triangle where the estimate leaves the panel, and an open one where only its interval does.
mark_exits <- function(time, curves) {
  for (sign in c(1, -1)) {
    edge <- sign * max(sign * par("usr")[3:4])
    outside <- sign * curves > sign * edge
    if (!any(outside, na.rm = TRUE)) next
    estimate <- any(outside[, 1])
    at <- time[which(if (estimate) outside[, 1] else rowSums(outside, na.rm = TRUE) > 0)[1]]
    extreme <- sign * max(sign * (if (estimate) curves[, 1] else curves), na.rm = TRUE)
    points(at, edge, pch = if (sign > 0) 24 else 25, bg = if (estimate) "black" else "white", xpd = NA)
    text(at, edge, paste0(if (!estimate) "interval ", "to ", signif(extreme, 3), "  "), adj = c(1, 0.5 + sign), cex = 0.85)
  }
}

# B and its variance, with time first. A variance that is slow at all times, and not yet known, is taken at a hundred
# of them. The constant tail's long window gets times of its own, since the interval curves there.
curves_to_draw <- function(x) {
  times <- x$cum[, "time"]
  last <- length(times)
  thin <- is_deferred(x, "robvar.cum") && last > 100
  if (!thin && x$tail != "constant") return(list(cum = x$cum, variance = x$robvar.cum))
  window <- seq(times[last - 1], times[last], length.out = if (x$tail == "constant") 20 else 2)
  times <- unique(c(times[if (thin) round(seq(1, last - 1, length.out = 99)) else -last], window))
  at_times <- function(name, power) by_time(ask(x, name, times = times), power)
  cum <- at_times("cumulative_coefficients", 1)
  variance <- if (!is.null(x$b_vcov)) at_times("cumulative_standard_errors", 2)
  list(cum = cum, variance = variance)
}

# Each B(t) with its pointwise interval, and the frozen period shaded. Wild last jumps leave the panel at a mark.
plot.lincure <- function(x, terms = colnames(x$cum)[-1], ...) {
  if (is.numeric(terms)) terms <- colnames(x$cum)[terms]
  for (term in setdiff(terms, colnames(x$cum)[-1])) {
    refuse(term, " is not a column whose effect varies with time. Those are ", toString(colnames(x$cum)[-1]), ".")
  }
  if (length(terms) > 1) {
    previous <- par(mfrow = n2mfrow(min(length(terms), 12)), mar = c(4, 4, 2, 1))
    on.exit(par(previous))
  }
  drawn <- curves_to_draw(x)
  time <- drawn$cum[, "time"]
  last <- length(time)
  jumps_until <- if (identical(x$method, "piecewise")) 1 else sum(time <= x$cum[nrow(x$cum) - (x$tail == "constant"), "time"])
  for (term in terms) {
    margin <- if (is.null(drawn$variance)) 0 * time else qnorm(1 - x$alpha / 2) * sqrt(drawn$variance[, term])
    curves <- drawn$cum[, term] + cbind(0, -margin, margin)
    open_panel(list(x = range(time), y = legible_range(time, curves, margin), xlab = "time", ylab = "B(t)", main = term), ...)
    frozen <- x$frozen[[match(term, colnames(x$cum)) - 1]]
    if (is.finite(frozen)) rect(frozen, par("usr")[3], max(time), par("usr")[4], col = "grey92", border = NA)
    abline(h = 0, col = "grey50")
    draw <- function(rows, type) matlines(time[rows], curves[rows, , drop = FALSE], type = type, lty = c(1, 3, 3), col = "black")
    draw(1:jumps_until, "s")
    draw(jumps_until:last, "l")
    box()
    mark_exits(time, curves)
  }
  invisible(x)
}

open_panel <- function(defaults, ...) do.call(plot, modifyList(c(defaults, type = "n"), list(...)), quote = TRUE)

# The cured fraction and each incidence term under the three rules, on the tail-robust interval.
plot.lincure_tails <- function(x, ...) {
  rules <- c(zero = 19, constant = 17, free = 0)
  previous <- par(mfrow = n2mfrow(min(nrow(x), 12)), mar = c(3, 5, 2, 1), oma = c(1.5, 0, 0, 0))
  on.exit(par(previous))
  for (term in rownames(x)) {
    values <- unlist(x[term, c(names(rules), "lower", "upper")])
    span <- if (any(is.finite(values))) range(values, finite = TRUE) else 0:1
    open_panel(list(x = span, y = c(0.5, 3.5), xlab = "", ylab = "", yaxt = "n", main = term), ...)
    edges <- par("usr")
    rect(max(values[["lower"]], edges[1]), edges[3], min(values[["upper"]], edges[2]), edges[4], col = "grey88", border = NA)
    abline(v = 0, col = "grey50")
    points(values[1:3], 3:1, pch = rules)
    for (k in which(is.na(values[1:3]))) text(mean(edges[1:2]), 4 - k, "no root", col = "grey30")
    axis(2, 3:1, names(rules), las = 1)
    box()
  }
  mtext("Shaded: the tail-robust interval", 1, outer = TRUE, cex = 0.8)
  invisible(x)
}
