name: zerofee
description: Check a payment webhook handler, or audit an app, with no account.

inputs:
  command:
    description: check or audit.
    default: check
  start:
    description: The shell command that starts your server, such as "npm start". It is stopped at the end.
  forward-to:
    description: Your webhook handler, such as 3000/webhooks.
  provider:
    description: The provider that your app uses, such as paystack. The default is 0fee.
  driver:
    description: For audit, the URL of your driver.
  junit:
    description: A file for a JUnit XML report.
  flags:
    description: More flags, one on each line, such as --only=paid. No shell reads them, so write no quotes.
  working-directory:
    description: The folder to run in.
    default: .

runs:
  using: composite
  steps:
    # This uses the job's own Node, since installing another would change it for the later steps.
    - name: Build zerofee
      shell: bash
      run: node "$GITHUB_ACTION_PATH/scripts/setup.js"

    - name: Run zerofee
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      # An input that stood in the script itself would be run as code.
      env:
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_START: ${{ inputs.start }}
        INPUT_FORWARD_TO: ${{ inputs.forward-to }}
        INPUT_PROVIDER: ${{ inputs.provider }}
        INPUT_DRIVER: ${{ inputs.driver }}
        INPUT_JUNIT: ${{ inputs.junit }}
        INPUT_FLAGS: ${{ inputs.flags }}
        # On Windows, Git's bash would rewrite arguments that look like paths.
        MSYS2_ARG_CONV_EXCL: '*'
      run: |
        if [[ $INPUT_COMMAND != check && $INPUT_COMMAND != audit ]]; then
          echo '::error::The input "command" must be check or audit.'
          exit 2
        fi
        args=("$INPUT_COMMAND")
        add() { [[ -z $2 ]] || args+=("--$1=$2"); }
        add exec "$INPUT_START"
        add forward-to "$INPUT_FORWARD_TO"
        add provider "$INPUT_PROVIDER"
        add driver "$INPUT_DRIVER"
        add junit "$INPUT_JUNIT"
        while IFS=$' \t\r' read -r flag; do
          # "--only paid" means the same as "--only=paid".
          if [[ $flag =~ ^(--?[a-zA-Z-]+)\ +(.*)$ ]]; then
            args+=("${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}")
          elif [[ -n $flag ]]; then
            args+=("$flag")
          fi
        done <<<"$INPUT_FLAGS"
        exec node "$GITHUB_ACTION_PATH/bin/run.js" "${args[@]}"
