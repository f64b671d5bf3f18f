# The two forms of a life table: one of survival's rate tables, or a data frame with a row for each entry.

# Each dimension's `kind` ("age", "date" or "label") and its `entries`: years of age, calendar years or labels.
table_dimensions <- function(ratetable) {
  if (is.data.frame(ratetable)) return(frame_dimensions(ratetable))
  if (!survival::is.ratetable(ratetable)) {
    refuse("ratetable must be a rate table, such as survexp.us, or a data frame with the columns age, year, sex and rate.")
  }
  type <- attr(ratetable, "type")
  if (is.null(type)) {
    refuse("This ratetable is of an old kind, without the attribute `type`. Make it again with a recent survival or relsurv.")
  }
  kinds <- c("label", "age", "date", "date")[type]
  if (sum(kinds == "age") != 1 || sum(kinds == "date") > 1) {
    refuse("lincure takes a ratetable by age, by calendar year or not, and by any factors. This one has other dimensions.")
  }
  dimensions <- Map(array_dimension, kinds, attr(ratetable, "cutpoints"), dimnames(ratetable))
  names(dimensions) <- if (is.null(names(dimnames(ratetable)))) attr(ratetable, "dimid") else names(dimnames(ratetable))
  dimensions
}

array_dimension <- function(kind, cuts, labels) {
  if (kind == "label") return(list(kind = kind, entries = labels))
  if (kind == "date") return(list(kind = kind, entries = decimal_years(cuts, old_dates = !inherits(cuts, c("Date", "POSIXt")))))
  if (max(cuts) < 200) refuse("The ratetable's ages end at ", max(cuts), ", but a ratetable has ages in days, and rates per day.")
  # Ages are in days, at 365.25 to the year in survival and 365.241 in relsurv.
  year <- max(cuts) / round(max(cuts) / 365.25)
  if (!isTRUE(abs(year - 365.25) < 0.3)) year <- 365.25
  ages <- cuts / year
  is_whole <- ages > 0.5 & abs(ages - round(ages)) < 0.02
  list(kind = kind, year = year, entries = ifelse(is_whole, round(ages), ages))
}

# The names that a data frame's column of mortality may have, the preferred first, with LifeTable's argument for each.
mortality_columns <- c(
  rate = "rate_col", mx = "rate_col",
  q = "death_col", qx = "death_col", nqx = "death_col",
  p = "survival_col", px = "survival_col", prob = "survival_col", npx = "survival_col"
)

# Every column but those of mortality is a dimension.
frame_dimensions <- function(table) {
  names <- tolower(names(table))
  if (!"age" %in% names || !any(names %in% names(mortality_columns)) || anyDuplicated(names)) {
    refuse("A data frame for ratetable needs one column `age`, in years, and one of `rate` (deaths per person and year), `q` (the ",
           "chance of dying) and `p` (of surviving). It may have `year`, and any others are strata, such as `sex`. This one has ",
           toString(names(table)), ".")
  }
  dimensions <- list()
  for (name in names(table)[!names %in% names(mortality_columns)]) {
    gaps <- is.na(blanks_missing(table[[name]]))
    if (any(gaps)) refuse("The ratetable's ", name, " is missing or blank in ", name_rows(gaps, table), ".")
    dimensions[[name]] <- switch(tolower(name),
      age = list(kind = "age", from_frame = TRUE, year = 365.25),
      year = list(kind = "date"),
      list(kind = "label", from_frame = TRUE, entries = unique(as.character(table[[name]])))
    )
  }
  dimensions
}

# The table as a `frame` with a row for each entry. Its mortality is in `column`, which LifeTable takes as `argument`.
table_rates <- function(ratetable, dimensions) {
  if (!is.data.frame(ratetable)) {
    frame <- expand.grid(lapply(dimensions, `[[`, "entries"), stringsAsFactors = FALSE)
    frame[["yearly rate"]] <- 365.25 * as.vector(unclass(ratetable))
    return(list(frame = frame, column = "yearly rate", argument = "rate_col"))
  }
  kind <- intersect(names(mortality_columns), tolower(names(ratetable)))[1]
  column <- names(ratetable)[tolower(names(ratetable)) == kind]
  frame <- as.list(ratetable)[c(names(dimensions), column)]
  for (name in names(frame)) {
    values <- frame[[name]]
    is_label <- identical(dimensions[[name]]$kind, "label")
    if (inherits(values, c("Date", "POSIXt"))) values <- decimal_years(values)
    frame[[name]] <- if (is.numeric(values) && !is_label) as.numeric(values) else as.character(values)
  }
  for_groups <- kind %in% c("nqx", "npx") # demographers' names for a probability over a whole group of ages
  list(frame = frame, column = column, argument = mortality_columns[[kind]], probability_for = if (for_groups) "group")
}
