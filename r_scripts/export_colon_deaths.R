# Write the death rows of survival::colon as the CSV that lincure ships. The patients are in the order of colon.csv.
# Usage: Rscript r_scripts/export_colon_deaths.R > lincure/datasets/colon_deaths.csv

death <- subset(survival::colon, etype == 2)
write.csv(data.frame(days = death$time, event = death$status), row.names = FALSE, quote = FALSE)
