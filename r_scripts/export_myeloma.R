# Write survival::myeloma as the CSV that lincure ships.
# Usage: Rscript r_scripts/export_myeloma.R > lincure/datasets/myeloma.csv

patients <- with(survival::myeloma, data.frame(entry_days = entry, days = futime, event = death, year = 1900 + year))
write.csv(patients, row.names = FALSE, quote = FALSE)
