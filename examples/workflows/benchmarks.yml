name: Benchmarks
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: write # for the history's branch, and comments on commits
  pull-requests: write
env:
  CUSUMX: git+https://github.com/OWNER/cusumx@COMMIT # a git URL, or a path in this repository
  HISTORY_BRANCH: benchmark-history
defaults:
  run:
    shell: bash
jobs:
  benchmarks:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install cusumx
        run: |
          python -m venv "$RUNNER_TEMP/cusumx"
          "$RUNNER_TEMP/cusumx/bin/pip" install --quiet "$CUSUMX"
      - name: Fetch the history
        run: |
          branch=$(git ls-remote origin "refs/heads/$HISTORY_BRANCH")
          if [ -n "$branch" ]; then
            git fetch --depth 1 origin "$HISTORY_BRANCH"
            git worktree add --detach "$RUNNER_TEMP/history" FETCH_HEAD
          else
            git worktree add --detach "$RUNNER_TEMP/history"
            git -C "$RUNNER_TEMP/history" switch --orphan "$HISTORY_BRANCH"
          fi
          mkdir -p "$RUNNER_TEMP/history/results"
          echo "RESULTS=$RUNNER_TEMP/history/results" >> "$GITHUB_ENV"
      - name: Run the benchmarks # This step is yours. It must add one file to $RESULTS.
        run: |
          pip install --quiet . pytest-benchmark
          pytest --benchmark-only --benchmark-autosave --benchmark-storage "file://$RESULTS"
      - name: Judge the history
        working-directory: ${{ runner.temp }}
        run: |
          code=0
          cusumx/bin/cusumx segment history/results --last-runs 10 --only worse --min-change 5% \
            --markdown --fail-on-change > verdict.md 2> errors.txt || code=$?
          cat errors.txt >&2
          if [ "$code" != 0 ] && [ "$code" != 3 ]; then
            printf '### The benchmarks could not be judged\n\n' > verdict.md
            tail -c 5000 errors.txt | sed 's/^/    /' >> verdict.md
          fi
          tee -a "$GITHUB_STEP_SUMMARY" < verdict.md
          { echo '<!-- cusumx -->'; cat verdict.md; } > comment.md
          echo "CODE=$code" >> "$GITHUB_ENV"
      - name: Keep this run
        if: github.event_name == 'push' && (env.CODE == '0' || env.CODE == '3')
        working-directory: ${{ runner.temp }}/history
        run: |
          git config user.name 'github-actions[bot]'
          git config user.email '41898282+github-actions[bot]@users.noreply.github.com'
          git add results
          git commit --quiet --message "Add the results of $GITHUB_SHA"
          for _ in 1 2 3 4 5; do # Another build may have pushed meanwhile.
            git push origin "HEAD:refs/heads/$HISTORY_BRANCH" && exit 0
            git pull --rebase origin "$HISTORY_BRANCH"
          done
          exit 1
      - name: Comment on the commit
        if: github.event_name == 'push' && env.CODE != '0'
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh api --silent "repos/$GITHUB_REPOSITORY/commits/$GITHUB_SHA/comments" \
            --field "body=@$RUNNER_TEMP/comment.md"
      - name: Comment on the pull request
        if: github.event.pull_request.head.repo.full_name == github.repository
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
        run: |
          issues="repos/$GITHUB_REPOSITORY/issues"
          ours='.user.login == "github-actions[bot]" and (.body | startswith("<!-- cusumx -->"))'
          id=$(gh api --paginate "$issues/$NUMBER/comments" --jq ".[] | select($ours) | .id" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field "body=@$RUNNER_TEMP/comment.md"
          elif [ "$CODE" != 0 ]; then
            gh api --silent "$issues/$NUMBER/comments" --field "body=@$RUNNER_TEMP/comment.md"
          fi
      - name: Leave the comment for benchmarks-fork.yml # A fork's token cannot post it.
        if: github.event_name == 'pull_request' && github.event.pull_request.head.repo.full_name != github.repository
        uses: actions/upload-artifact@v4
        with:
          name: benchmark-comment
          path: ${{ runner.temp }}/comment.md
      - name: Fail on a regression or an error
        run: exit "$CODE"
