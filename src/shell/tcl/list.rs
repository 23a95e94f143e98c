//! Lists of values to text and back.

use super::Value;
use super::value::{Origin, check_length};
use crate::base::{Diagnostic, Location, Result};
use crate::format::sdc::words;

pub fn split(text: &str) -> Result<Vec<Value>> {
    if check_length(text.len() / 2).is_err() {
        check_length(words::elements(text).count())?;
    }
    words::elements(text).map(|element| Ok(element?.text.into_owned().into())).collect()
}

/// The elements of a list of scripts, each of which knows its line.
pub fn split_scripts(list: &Value) -> Result<Vec<Value>> {
    let (text, Some(start)) = list.source() else { return Ok(list.elements()?.to_vec()) };
    let (mut line, mut counted) = (start.line, 0);
    let locate = |element: words::Element<'_>| {
        line += text[counted..element.offset].matches('\n').count() as u32;
        counted = element.offset;
        let at = Location { file: start.file.clone(), line };
        Value::with_origin(element.text.into_owned(), Origin { at, source: None })
    };
    let elements: std::result::Result<Vec<_>, Diagnostic> = words::elements(text).collect();
    Ok(elements?.into_iter().map(locate).collect())
}

pub fn join(elements: &[Value]) -> String {
    let mut text = String::new();
    for (index, element) in elements.iter().enumerate() {
        if index > 0 {
            text.push(' ');
        }
        // Brackets need no quoting in a list, and a bare `d[3]` compares equal to the name.
        if element.has_foreign() && is_plain_name(element.as_str()) {
            text.push_str(element.as_str());
        } else {
            words::quote(element.as_str(), index == 0, &mut text);
        }
    }
    text
}

/// Whether a name is still itself when read as a word of a command.
fn is_plain_name(name: &str) -> bool {
    let is_plain = |part: &str| part.chars().all(|c| c.is_alphanumeric() || "_/.:-".contains(c));
    let is_bit = |part: &str| {
        let is_index = |index: &str| !index.is_empty() && index.bytes().all(|byte| byte.is_ascii_digit());
        part.split_once(']').is_some_and(|(index, rest)| is_index(index) && is_plain(rest))
    };
    let mut parts = name.split('[');
    !name.is_empty() && parts.next().is_some_and(is_plain) && parts.all(is_bit)
}

/// Joins lists into one. Host objects among them stay objects.
pub fn concat(lists: &[Value]) -> Value {
    if lists.iter().any(Value::has_foreign)
        && let Ok(parts) = lists.iter().map(Value::elements).collect::<Result<Vec<_>>>()
    {
        return parts.iter().flat_map(|part| part.iter().cloned()).collect();
    }
    let trimmed = lists.iter().map(|list| {
        let text = list.as_str().trim_ascii_start();
        let end = text.trim_ascii_end().len();
        // White space after a backslash belongs to the last element.
        &text[..if text[..end].ends_with('\\') { text.len().min(end + 1) } else { end }]
    });
    trimmed.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" ").into()
}

/// The objects of a collection, or of a list of collections.
pub fn flatten(collections: &Value) -> Result<Vec<Value>> {
    let Some(parts) = collections.list_with_foreign() else { return Ok(collections.elements()?.to_vec()) };
    Ok(parts.iter().map(flatten).collect::<Result<Vec<_>>>()?.concat())
}
