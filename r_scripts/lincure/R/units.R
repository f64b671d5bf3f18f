# Times that carry a unit, as a difftime does.

# An argument that holds times, as numbers in the fit's unit.
in_fit_units <- function(times, design, argument) {
  if (is.list(times) && !is.object(times)) return(lapply(times, in_fit_units, design, argument))
  if (inherits(times, c("Date", "POSIXt", "factor", "units")) || isS4(times)) {
    refuse(argument, " is a ", class(times)[1], ". Give numbers in the unit of ", design$roles$time$label, ", or a difftime.")
  }
  if (!inherits(times, "difftime")) return(times)
  unit <- design$roles$time$unit
  if (is.null(unit)) {
    refuse(argument, " is in ", units(times), ", but ", design$roles$time$label, " is a plain number, whose unit lincure ",
           "cannot know. Give ", argument, " as a number in that unit.")
  }
  if (unit %in% c("years", "months")) as.numeric(times, units = "days") / days_in[[unit]] else as.numeric(times, units = unit)
}

days_in <- c(years = 365.25, months = 365.25 / 12, weeks = 7, days = 1)

# The fit's unit, if Python knows it. A difftime may also be in hours, say.
python_unit <- function(design) if (isTRUE(design$roles$time$unit %in% names(days_in))) design$roles$time$unit

# Times as Python takes them.
python_times <- function(times, design, argument = "times") as_list(in_fit_units(times, design, argument))

# A new column in the unit of the `fitted` one. A design matrix would take the bare numbers.
in_units_of <- function(values, fitted, name) {
  if (inherits(fitted, "difftime")) {
    if (inherits(values, "difftime")) units(values) <- units(fitted)
    if (is.numeric(values)) values <- as.difftime(values, units = units(fitted))
  }
  kinds <- c("difftime", "Date", "POSIXt")
  if (any((kinds %in% class(values)) != (kinds %in% class(fitted)))) {
    refuse(name, " was of class ", class(fitted)[1], " in the fitted data, and is now of class ", class(values)[1], ".")
  }
  values
}
