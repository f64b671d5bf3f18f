# Write survival::survexp.us as the CSV that lincure ships: a row for each sex and year, and a column for each age.
# R holds daily rates. These are the yearly probabilities of death that they were made from.
# Usage: Rscript r_scripts/export_us_life_table.R > lincure/datasets/us_life_table.csv

daily <- unclass(survival::survexp.us)
rows <- lapply(dimnames(daily)$sex, function(sex) {
  death <- round(-expm1(-365.25 * t(daily[, sex, ])), 13)
  data.frame(sex, year = rownames(death), death, check.names = FALSE)
})
write.csv(do.call(rbind, rows), row.names = FALSE, quote = FALSE)
