# Splines, polynomials and scaling that take a frequency weight of 5 as five rows.

# The weights as counts of rows, or NULL if they are no counts or change nothing.
row_counts <- function(weights, weight_type) {
  if (!identical(weight_type, "frequency")) return(NULL)
  counts <- suppressWarnings(as.numeric(weights))
  if (all(is.finite(counts) & counts >= 0 & counts == round(counts)) && any(counts != 1) && any(counts > 0)) counts
}

# quantile(rep(x, counts), probs), without the repeats.
counted_quantile <- function(x, counts, probs) {
  ends <- cumsum(counts[order(x)])
  at <- function(rank) sort(x)[findInterval(rank - 1, ends) + 1]
  rank <- 1 + (sum(counts) - 1) * probs
  at(floor(rank)) + (rank - floor(rank)) * (at(ceiling(rank)) - at(floor(rank)))
}

# poly()'s three-term recurrence, under the inner product that the counts give.
counted_poly <- function(x, counts, degree) {
  alpha <- NULL
  norm2 <- c(1, sum(counts))
  before <- 0
  now <- 1
  for (k in seq_len(degree)) {
    alpha[k] <- sum(counts * x * now^2) / norm2[k + 1]
    after <- (x - alpha[k]) * now - norm2[k + 1] / norm2[k] * before
    before <- now
    now <- after
    norm2[k + 2] <- sum(counts * now^2)
  }
  list(alpha = alpha, norm2 = norm2)
}

# `remembered` is R's call for rebuilding `term` on new data. Give it the statistics of the counted rows.
count_rows <- function(term, remembered, data, env, counts) {
  fun <- if (is.call(term)) quietly(term[[1]], NULL, env)
  kind <- Position(function(known) identical(known, fun), list(ns = splines::ns, bs = splines::bs, poly = poly, scale = scale))
  if (is.na(kind)) return(remembered)
  term <- match.call(fun, term)
  given <- function(name) eval(term[[name]], data, env)
  value <- eval(term, data, env)
  used <- counts > 0 & complete.cases(value)
  counts <- counts[used]
  x <- as.matrix(unclass(given("x")))[used, , drop = FALSE]
  if (inherits(value, "basis")) {
    ends <- if (is.null(term$Boundary.knots)) range(x) else attr(value, "Boundary.knots")
    knots <- attr(value, "knots")
    if (is.null(given("knots")) && length(knots)) {
      inside <- x >= ends[1] & x <= ends[2]
      # These few points have the quantiles of the counted rows, so R's own rule places the knots.
      few <- term
      few$x <- counted_quantile(x[inside], counts[inside], seq(0, 1, length.out = length(knots) + 2))
      knots <- attr(eval(few, data, env), "knots")
    }
    term$df <- NULL
    term[c("knots", "Boundary.knots")] <- list(knots, ends)
  } else if (identical(fun, poly)) {
    coefs <- attr(value, "coefs")
    if (is.null(coefs) || !is.null(given("coefs"))) return(remembered)
    if (is.null(coefs$alpha)) {
      for (more in as.list(term)[-1][names(term)[-1] == ""]) x <- cbind(x, eval(more, data, env)[used])
      term$coefs <- lapply(seq_along(coefs), function(k) counted_poly(x[, k], counts, length(coefs[[k]]$alpha)))
    } else {
      term$coefs <- counted_poly(x[, 1], counts, length(coefs$alpha))
    }
  } else {
    asked <- function(name) if (is.null(term[[name]])) TRUE else given(name)
    centre <- if (isTRUE(asked("center"))) colSums(counts * x) / sum(counts) else asked("center")
    spread <- sqrt(colSums(counts * scale(x, centre, FALSE)^2) / max(1, sum(counts) - 1))
    term[c("center", "scale")] <- list(centre, if (isTRUE(asked("scale"))) spread else asked("scale"))
  }
  term
}
