# Write the recurrence rows of survival::colon as the CSV that lincure ships.
# Usage: Rscript r_scripts/export_colon.R > lincure/datasets/colon.csv

recurrence <- subset(survival::colon, etype == 1)
covariates <- c("rx", "sex", "age", "obstruct", "perfor", "adhere", "nodes", "node4", "differ", "extent", "surg")
write.csv(
  cbind(days = recurrence$time, event = recurrence$status, recurrence[covariates]),
  row.names = FALSE, quote = FALSE, na = ""
)
