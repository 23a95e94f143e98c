//! The `package` command, for packages that are written in Tcl.

use std::cmp::Ordering;
use std::path::PathBuf;

use indexmap::IndexMap;

use super::super::eval::Tcl;
use super::super::{Outcome, Value, coded, fault};
use super::glob::entries;
use super::paths::{path_of, text_of};
use super::{Family, PATCH_LEVEL, done, misused, subcommand};

pub const COMMANDS: Family = &[("package", package)];

#[derive(Default)]
pub struct Package {
    provided: Option<Value>,
    /// The script that loads each version.
    loaders: IndexMap<String, Value>,
}

pub type Packages = IndexMap<String, Package>;

pub fn standard() -> Packages {
    [("Tcl".to_owned(), Package { provided: Some(PATCH_LEVEL.into()), loaders: IndexMap::new() })].into()
}

/// Its numbers. `a` and `b`, for alpha and beta, sort before any.
struct Version(Vec<i64>);

impl Version {
    fn parse(text: &str) -> Outcome<Self> {
        let dotted = text.replace('a', ".-2.").replace('b', ".-1.");
        let numbers = dotted.split('.').map(|part| part.parse().ok().filter(|_| !text.contains(['-', '+'])));
        numbers
            .collect::<Option<_>>()
            .map(Self)
            .ok_or_else(|| fault(format!("expected version number but got \"{text}\"")))
    }

    fn compare(&self, other: &Self) -> Ordering {
        let len = self.0.len().max(other.0.len());
        let padded =
            |version: &Self| version.0.iter().copied().chain(std::iter::repeat(0)).take(len).collect::<Vec<_>>();
        padded(self).cmp(&padded(other))
    }

    /// A requirement is `least`, within one major version, `least-` or `least-beyond`.
    fn satisfies(&self, requirement: &str) -> Outcome<bool> {
        let reaches =
            |bound: &str| Ok::<_, super::super::Unwind>(self.compare(&Self::parse(&format!("{bound}a0"))?).is_ge());
        Ok(match requirement.split_once('-') {
            None => reaches(requirement)? && self.0[0] == Self::parse(requirement)?.0[0],
            Some((least, "")) => reaches(least)?,
            Some((least, beyond)) if least == beyond => self.compare(&Self::parse(least)?).is_eq(),
            Some((least, beyond)) => reaches(least)? && !reaches(beyond)?,
        })
    }
}

fn meets(version: &str, requirements: &[String]) -> Outcome<bool> {
    let version = Version::parse(version)?;
    requirements.iter().try_fold(requirements.is_empty(), |met, requirement| Ok(version.satisfies(requirement)? || met))
}

fn package(tcl: &mut Tcl, args: &[Value]) -> Outcome {
    let known = "forget ifneeded names present provide require vcompare versions vsatisfies";
    let (action, args) = subcommand("package", args, known)?;
    let texts = |words: &[Value]| words.iter().map(Value::to_string).collect::<Vec<_>>();
    match (action, args) {
        ("require" | "present", [flag, name, version]) if flag.as_str() == "-exact" => {
            return require(tcl, name.as_str(), &[format!("{version}-{version}")], action == "require");
        }
        ("require" | "present", [name, wanted @ ..]) => {
            return require(tcl, name.as_str(), &texts(wanted), action == "require");
        }
        _ => {}
    }
    let packages = &mut tcl.state().packages;
    let known = args.first().and_then(|name| packages.get(name.as_str()));
    match (action, args) {
        ("names", []) => return Ok(packages.keys().map(String::as_str).collect()),
        ("provide", [_]) => return Ok(known.and_then(|package| package.provided.clone()).unwrap_or_default()),
        ("versions", [_]) => {
            return Ok(known.iter().flat_map(|package| package.loaders.keys()).map(String::as_str).collect());
        }
        ("ifneeded", [_, version]) => {
            return Ok(known.and_then(|package| package.loaders.get(version.as_str()).cloned()).unwrap_or_default());
        }
        ("vcompare", [a, b]) => {
            return Ok((Version::parse(a.as_str())?.compare(&Version::parse(b.as_str())?) as i64).into());
        }
        ("vsatisfies", [version, _, ..]) => return Ok(meets(version.as_str(), &texts(&args[1..]))?.into()),
        ("forget", names) => packages.retain(|name, _| names.iter().all(|gone| gone.as_str() != name)),
        ("ifneeded", [name, version, script]) => {
            Version::parse(version.as_str())?;
            packages.entry(name.to_string()).or_default().loaders.insert(version.to_string(), script.clone());
        }
        ("provide", [name, version]) => {
            let parsed = Version::parse(version.as_str())?;
            let held = packages.entry(name.to_string()).or_default().provided.get_or_insert_with(|| version.clone());
            if Version::parse(held.as_str())?.compare(&parsed).is_ne() {
                return Err(fault(format!(
                    "conflicting versions provided for package \"{name}\": {held}, then {version}"
                )));
            }
        }
        _ => return misused("package", action),
    }
    done()
}

fn require(tcl: &mut Tcl, name: &str, requirements: &[String], may_load: bool) -> Outcome {
    let provided = |tcl: &Tcl| tcl.state().packages.get(name).and_then(|package| package.provided.clone());
    if may_load && provided(tcl).is_none() {
        if newest_loader(tcl, name, requirements)?.is_none() {
            read_indexes(tcl)?;
        }
        if let Some(script) = newest_loader(tcl, name, requirements)? {
            tcl.at_level(0, |tcl| tcl.eval(&script))?;
        }
    }
    let wanted = requirements.join(" ");
    match provided(tcl) {
        Some(version) if meets(version.as_str(), requirements)? => Ok(version),
        Some(version) => Err(coded(
            format!("version conflict for package \"{name}\": have {version}, need {wanted}"),
            ["TCL", "PACKAGE", "VERSIONCONFLICT"],
        )),
        None if may_load => {
            Err(coded(format!("can't find package {name} {wanted}").trim_end(), ["TCL", "PACKAGE", "UNFOUND"]))
        }
        None => Err(fault(format!("package {name} is not present"))),
    }
}

fn newest_loader(tcl: &Tcl, name: &str, requirements: &[String]) -> Outcome<Option<Value>> {
    let mut fitting = Vec::new();
    for (version, script) in tcl.state().packages.get(name).iter().flat_map(|package| &package.loaders) {
        if meets(version, requirements)? {
            fitting.push((Version::parse(version)?, script.clone()));
        }
    }
    Ok(fitting.into_iter().max_by(|a, b| a.0.compare(&b.0)).map(|(_, script)| script))
}

/// Runs each `pkgIndex.tcl` in the folders of `auto_path` and just below them. Earlier folders have the last word.
fn read_indexes(tcl: &mut Tcl) -> Outcome<()> {
    for root in tcl.get_var("::auto_path").unwrap_or_default().elements()?.iter().rev().map(path_of) {
        let folders: Vec<PathBuf> = entries(&root, "*", false).into_iter().chain([root]).collect();
        for folder in folders.iter().filter(|folder| folder.join("pkgIndex.tcl").is_file()) {
            tcl.invoke(&["::apply".into(), "dir {source $dir/pkgIndex.tcl}".into(), text_of(folder)])?;
        }
    }
    Ok(())
}
