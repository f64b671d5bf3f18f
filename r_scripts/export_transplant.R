# Write casebase::bmtcrr as the CSV that lincure ships. casebase comes from CRAN.
# Usage: Rscript r_scripts/export_transplant.R > lincure/datasets/transplant.csv

rows <- with(casebase::bmtcrr, data.frame(
  months = ftime, event = Status, disease = D, phase = Phase, source = Source, sex = Sex, age = Age
))
write.csv(rows, row.names = FALSE, quote = FALSE)
