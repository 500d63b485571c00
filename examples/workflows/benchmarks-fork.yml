# Posts the verdict of benchmarks.yml on a pull request from a fork. It runs none of the fork's
# code, and asks GitHub which pull request the run was for. The comment's text is the fork's.
name: Benchmarks of a fork
on:
  workflow_run:
    workflows: [Benchmarks]
    types: [completed]
permissions:
  actions: read
  pull-requests: write
defaults:
  run:
    shell: bash
jobs:
  comment:
    if: github.event.workflow_run.event == 'pull_request' && github.event.workflow_run.head_repository.full_name != github.repository
    runs-on: ubuntu-latest
    steps:
      - name: Comment on the pull request
        working-directory: ${{ runner.temp }}
        env:
          GH_TOKEN: ${{ github.token }}
          RUN: ${{ github.event.workflow_run.id }}
          HEAD_SHA: ${{ github.event.workflow_run.head_sha }}
          CONCLUSION: ${{ github.event.workflow_run.conclusion }}
        run: |
          if ! gh run download "$RUN" --repo "$GITHUB_REPOSITORY" --name benchmark-comment --dir fork; then
            echo "The run ended before it had a verdict."
            exit 0
          fi
          number=$(gh api --paginate "repos/$GITHUB_REPOSITORY/pulls" \
            --jq '.[] | select(.head.sha == env.HEAD_SHA) | .number' | tail -n 1)
          if [ -z "$number" ]; then
            echo "The pull request was closed, or has a newer commit."
            exit 0
          fi
          issues="repos/$GITHUB_REPOSITORY/issues"
          ours='.user.login == "github-actions[bot]" and (.body | startswith("<!-- cusumx -->"))'
          id=$(gh api --paginate "$issues/$number/comments" --jq ".[] | select($ours) | .id" | tail -n 1)
          if [ -n "$id" ]; then
            gh api --silent --method PATCH "$issues/comments/$id" --field body=@fork/comment.md
          elif [ "$CONCLUSION" != success ]; then
            gh api --silent "$issues/$number/comments" --field body=@fork/comment.md
          fi
