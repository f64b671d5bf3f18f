# Write survival::heart as the CSV that lincure ships.
# Usage: Rscript r_scripts/export_heart.R > lincure/datasets/heart.csv

rows <- with(survival::heart, data.frame(
  id, entry_days = start, days = stop, event, transplant, age = round(age + 48, 4), surgery
))
write.csv(rows, row.names = FALSE, quote = FALSE)
