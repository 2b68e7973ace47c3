# Save as .github/workflows/webhooks.yml.
name: Webhooks
on: [push, pull_request]
permissions:
  contents: read

jobs:
  webhooks:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      # Install your app's packages here. Below, name zerofee's repository and a commit.
      - uses: OWNER/zerofee@COMMIT
        with:
          start: php -S localhost:8000
          forward-to: 8000/webhooks
          junit: webhooks.xml
          flags: --local
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: webhook-report
          path: webhooks.xml
