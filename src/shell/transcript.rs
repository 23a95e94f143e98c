//! Transcripts: typed lines with their output, replayed as tests.
//!
//! Invariant: replaying a transcript whose output is right gives back its very text.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use colored::Colorize;
use regex::Regex;
use similar::TextDiff;

use super::{Console, Language, Shell, cli};
use crate::format::input::{self, FileKind};
use crate::format::output;

const CONTINUATION: &str = "...> ";
const FENCE: &str = "```";
/// As a line of expected output, it stands for any lines.
const ELISION: &str = "...";

/// Typed text as a transcript or a log shows it.
pub fn typed(language: Language, text: &str) -> String {
    format!("{}{}\n", language.prompt(), text.replace('\n', &format!("\n{CONTINUATION}")))
}

/// `slackline test`. Returns the exit code.
pub fn test(paths: &[PathBuf], accept: bool) -> anyhow::Result<u8> {
    let mut files = Vec::new();
    paths
        .iter()
        .try_for_each(|path| collect(path, &mut files).with_context(|| format!("cannot read `{}`", path.display())))?;
    let mut console = Console::standard(None);
    let (home, mut total, mut failed) = (std::env::current_dir()?, 0, 0);
    for file in files {
        let expected = input::read_text(&file, FileKind::Text)
            .map_err(|error| anyhow::anyhow!("`{}`: {}", file.display(), error.message))?;
        let is_markdown = file.extension().is_some_and(|extension| extension == "md");
        if is_markdown && !expected.lines().any(|line| prompted(line).is_some()) {
            continue;
        }
        if !expected.lines().any(|line| prompted(line).is_some()) {
            bail!("`{}` has no line that starts with `slackline> ` or `tcl> `", file.display());
        }
        let actual = Replay::beside(&file)?.run(&expected, is_markdown);
        std::env::set_current_dir(&home)?;
        total += 1;
        if actual.lines().eq(expected.lines()) {
            console.print(&format!("ok        {}\n", file.display()))?;
        } else if accept {
            output::write_text(&file, &actual).map_err(|error| anyhow::anyhow!(error.message))?;
            console.print(&format!("accepted  {}\n", file.display()))?;
        } else {
            failed += 1;
            console.print(&format!(
                "FAILED    {}\n{}",
                file.display(),
                difference(&expected, &actual, console.has_colour())
            ))?;
        }
    }
    if total == 0 {
        bail!("found no transcripts; their names end in .transcript, .snap or .md");
    }
    let advice = if failed > 0 { ". `slackline test --accept` takes the new output" } else { "" };
    console.print(&format!("{} passed, {failed} failed{advice}\n", total - failed))?;
    Ok(if failed > 0 { cli::FAILED } else { 0 })
}

fn collect(path: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if !path.metadata()?.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let mut entries = path.read_dir()?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(std::fs::DirEntry::path);
    for entry in entries.iter().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.')) {
        let is_transcript =
            entry.path().extension().is_some_and(|end| end == "transcript" || end == "snap" || end == "md");
        if is_transcript || entry.file_type()?.is_dir() {
            collect(&entry.path(), files)?;
        }
    }
    Ok(())
}

fn difference(expected: &str, actual: &str, has_colour: bool) -> String {
    let diff = TextDiff::from_lines(expected, actual).unified_diff().header("expected", "actual").to_string();
    let paint = |line: &str| match line.chars().next().filter(|_| has_colour) {
        Some('-') => format!("{}\n", line.red()),
        Some('+') => format!("{}\n", line.green()),
        _ => format!("{line}\n"),
    };
    diff.lines().map(paint).collect()
}

fn prompted(line: &str) -> Option<(Language, &str)> {
    [Language::Rhai, Language::Tcl].into_iter().find_map(|language| Some((language, after(line, language.prompt())?)))
}

/// Editors strip the blank from the end of a bare prompt.
fn after<'a>(line: &'a str, prompt: &str) -> Option<&'a str> {
    line.strip_prefix(prompt).or((line == prompt.trim_end()).then_some(""))
}

/// One fresh shell, which runs in the transcript's folder.
struct Replay {
    shell: std::rc::Rc<Shell>,
    folder: PathBuf,
    scratch: tempfile::TempDir,
    times: [(Regex, &'static str); 2],
}

impl Replay {
    fn beside(file: &Path) -> anyhow::Result<Self> {
        let folder = file.canonicalize()?.parent().map(Path::to_owned).unwrap_or_default();
        std::env::set_current_dir(&folder)?;
        let scratch = tempfile::tempdir().context("cannot make a scratch folder")?;
        let defines = [("scratch".to_owned(), scratch.path().to_string_lossy().into_owned())];
        let times = [
            (Regex::new(r"(^| +)\d+(\.\d+)? ?(ms|s|seconds)\b")?, " <time>"),
            (Regex::new(r#"(seconds"?:? +)\d[\d.e-]*"#)?, "$1<time>"),
        ];
        Ok(Self { shell: Shell::new(Console::recording(), defines.into()), folder, scratch, times })
    }

    fn run(&self, transcript: &str, is_markdown: bool) -> String {
        let mut replayed = String::new();
        let mut lines = transcript.lines().peekable();
        let mut is_live = !is_markdown;
        while let Some(line) = lines.next() {
            replayed.extend([line, "\n"]);
            is_live ^= is_markdown && line.starts_with(FENCE);
            let Some((language, first)) = prompted(line).filter(|_| is_live) else { continue };
            let mut text = first.to_owned();
            while let Some(line) = lines.next_if(|line| after(line, CONTINUATION).is_some()) {
                replayed.extend([line, "\n"]);
                text.extend(["\n", after(line, CONTINUATION).unwrap_or_default()]);
            }
            let is_output = |line: &&str| prompted(line).is_none() && !(is_markdown && line.starts_with(FENCE));
            let expected: Vec<&str> = std::iter::from_fn(|| lines.next_if(is_output)).collect();
            let output = self.output_of(language, &text);
            // Blank lines before the next prompt are the author's own.
            let (expected, gap) =
                expected.split_at(expected.iter().rposition(|line| !line.trim().is_empty()).map_or(0, |at| at + 1));
            let actual: Vec<&str> = output.trim_end().lines().collect();
            let kept = if matches(expected, &actual) { expected } else { &actual };
            replayed.extend(kept.iter().chain(gap).flat_map(|line| [*line, "\n"]));
        }
        replayed
    }

    fn output_of(&self, language: Language, text: &str) -> String {
        if let Err(error) = self.shell.enter(language, text) {
            self.shell.show_error(&error);
        }
        let mut output = self.shell.take_output();
        output.extend(self.shell.take_exit().map(|code| format!("[exit {code}]\n")));
        output = output.replace(&*self.scratch.path().to_string_lossy(), "<scratch>");
        if self.folder.parent().is_some() {
            output = output.replace(&*self.folder.to_string_lossy(), "<folder>");
        }
        let normalised = |line: &str| {
            let timeless = |line: String, (time, mark): &(Regex, &str)| time.replace_all(&line, *mark).into_owned();
            self.times.iter().fold(line.trim_end().to_owned(), timeless) + "\n"
        };
        output.lines().map(normalised).collect()
    }
}

fn matches(expected: &[&str], actual: &[&str]) -> bool {
    let same = |piece: &[&str], lines: &[&str]| piece.iter().map(|line| line.trim_end()).eq(lines.iter().copied());
    let pieces: Vec<&[&str]> = expected.split(|line| line.trim() == ELISION).collect();
    let [first, middle @ .., last] = &pieces[..] else { return same(expected, actual) };
    // An elision must not hide that a command has begun to fail.
    let errors =
        |lines: &[&str]| lines.iter().filter(|line| line.starts_with("error: ") || line.contains(": error: ")).count();
    let Some(spare) = actual.len().checked_sub(first.len() + last.len()) else { return false };
    let (head, rest) = actual.split_at(first.len());
    let (rest, tail) = rest.split_at(spare);
    let found = middle.iter().filter(|piece| !piece.is_empty()).try_fold(rest, |rest, piece| {
        rest.windows(piece.len()).position(|lines| same(piece, lines)).map(|at| &rest[at + piece.len()..])
    });
    same(first, head) && same(last, tail) && found.is_some() && errors(expected) == errors(actual)
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn an_elision_stands_for_any_lines_but_errors() {
        let actual = ["a", "b", "c", "d"];
        for expected in [&["..."][..], &["a", "...", "d"], &["...", "b", "c", "..."], &["a", "b", "...", "c", "d"]] {
            assert!(matches(expected, &actual), "{expected:?}");
        }
        for expected in [&["a"][..], &["b", "..."], &["...", "c", "...", "b", "..."], &["a", "b", "c", "...", "c", "d"]]
        {
            assert!(!matches(expected, &actual), "{expected:?}");
        }
        assert!(!matches(&["..."], &["x.tcl:3: error: no design is linked"]));
    }
}
