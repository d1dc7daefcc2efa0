"""The morning report: limits, the page and the workbook, made from the answers' documents."""
