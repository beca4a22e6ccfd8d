"""Results for people: words, tables, figures and PDF. Nothing else imports matplotlib or ReportLab."""
