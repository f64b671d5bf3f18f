# Expected and relative survival, from the packages survival and relsurv. Ages and times are in days, dates in days
# since 1970, and sex is 1 for male and 2 for female, as R's rate tables have them.
# Run by itself (Rscript r_scripts/life_tables.R), it gives the net survival of relsurv's colrec data.

suppressPackageStartupMessages(library(survival))

# Slovenia's life table, with a row for each entry and its rate for a year of 365.25 days.
slovenian_table <- function() {
  entries <- expand.grid(dimnames(relsurv::slopop), stringsAsFactors = FALSE)
  list(
    sex = entries$sex, year = as.numeric(entries$year), age = as.numeric(entries$age),
    rate = 365.25 * c(unclass(relsurv::slopop))
  )
}

# Its patients with colorectal cancer. Their dates of diagnosis count from 1960.
slovenian_patients <- function() {
  with(relsurv::colrec, list(time = time, event = stat, age = age, sex = sex, date = as.numeric(diag) - 3653))
}

# Each subject's expected survival (a row) at each of the times (a column).
expected_survival <- function(age, sex, date, times, table) {
  rates <- if (table == "survexp.us") survival::survexp.us else relsurv::slopop
  subjects <- data.frame(age, sex = c("male", "female")[sex], year = as.Date(date, origin = "1970-01-01"))
  at <- function(time) survexp(time ~ 1, cbind(subjects, time), method = "individual.s", ratetable = rates)
  list(survival = unname(vapply(times, at, age)))
}

# The same for `year` in decimal years, with the table's birthdays and new years put exactly 365.25 days apart.
expected_survival_in_even_years <- function(age, sex, year, times, table) {
  rates <- if (table == "survexp.us") survival::survexp.us else relsurv::slopop
  in_days <- function(labels, name) if (name != "sex") 365.25 * as.numeric(labels)
  attr(rates, "cutpoints") <- unname(Map(in_days, dimnames(rates), names(dimnames(rates))))
  attr(rates, "type") <- pmin(attr(rates, "type"), 2)
  subjects <- data.frame(age, sex = c("male", "female")[sex], year = 365.25 * year)
  at <- function(time) survexp(time ~ 1, cbind(subjects, time), method = "individual.s", ratetable = rates)
  list(survival = unname(vapply(times, at, age)))
}

# That of colrec's `rows`, by the `method` "pohar-perme" or "ederer2". Pohar Perme's is taken a day at a time: rs.surv
# lets it grow by 1 + x for exp(x), which tells over longer steps once the very old hold much of the weight.
relative_survival <- function(times, method, rows = TRUE) {
  suppressPackageStartupMessages(library(relsurv))
  utils::capture.output(fit <- rs.surv(
    Surv(time, stat) ~ 1, relsurv::colrec[rows, ], relsurv::slopop, method = method, rmap = list(year = diag),
    add.times = seq_len(max(times))
  ))
  list(survival = fit$surv[findInterval(times, fit$time)])
}

# The crude probabilities of death in all of colrec: from the cancer, and from other causes.
crude_probabilities <- function(times) {
  suppressPackageStartupMessages(library(relsurv))
  utils::capture.output(fit <- cmp.rel(
    Surv(time, stat) ~ 1, relsurv::colrec, relsurv::slopop, rmap = list(year = diag), tau = max(times)
  ))
  at <- findInterval(times, fit$causeSpec$time)
  list(disease = fit$causeSpec$est[at], other = fit$population$est[at])
}

if (sys.nframe() == 0L) print(relative_survival(c(1, 5, 10) * 365.25, "pohar-perme"))
