//! Changes single values of a file, and leaves its comments, its layout and its line ends as they are.
//!
//! A place in a file is written with full stops, as in `pipe.0.holes.diameter`. A number is an index into a list.

use toml_edit::{DocumentMut, InlineTable, Item, Value};

use super::Document;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Editor {
    original: Document,
    file: DocumentMut,
}

fn child<'a>(item: &'a Item, part: &str) -> Option<&'a Item> {
    part.parse::<usize>().map_or_else(|_| item.get(part), |index| item.get(index))
}

impl Editor {
    pub fn new(original: &Document) -> Result<Self> {
        let refused = |error: toml_edit::TomlError| {
            let line = error.span().map_or(1, |span| original.line_of(&span));
            Error::input(error.message(), "mend this line in a text editor")
                .at_line(&original.path, line)
        };
        let file = original.text.replace("\r\n", "\n").parse().map_err(refused)?;
        Ok(Self { original: original.clone(), file })
    }

    pub fn document(&self) -> Document {
        let end = if self.original.text.contains("\r\n") { "\r\n" } else { "\n" };
        Document {
            path: self.original.path.clone(),
            text: self.file.to_string().replace('\n', end),
        }
    }

    pub fn get(&self, place: &str) -> Option<&Item> {
        place.split('.').try_fold(self.file.as_item(), child)
    }

    pub fn text(&self, place: &str) -> Option<&str> {
        self.get(place)?.as_str()
    }

    /// Returns the number of entries in a list.
    pub fn count(&self, place: &str) -> usize {
        (0..usize::MAX).take_while(|index| self.get(&format!("{place}.{index}")).is_some()).count()
    }

    /// Returns the place of the entry of a list that has this name.
    pub fn named(&self, list: &str, name: &str) -> Option<String> {
        let mut places = (0..self.count(list)).map(|index| format!("{list}.{index}"));
        places.find(|place| self.text(&format!("{place}.name")) == Some(name))
    }

    /// Returns the item at a place. Tables that are missing on the way are made.
    fn reach(&mut self, place: &str) -> Option<&mut Item> {
        place.split('.').filter(|part| !part.is_empty()).try_fold(
            self.file.as_item_mut(),
            |item, part| {
                if let Ok(index) = part.parse::<usize>() {
                    return item.get_mut(index);
                }
                if item.get(part).is_none() {
                    insert(item, part, InlineTable::new().into())?;
                }
                item.get_mut(part)
            },
        )
    }

    /// Sets a value, or removes it. A table that is left empty goes too.
    pub fn set(&mut self, place: &str, value: Option<Value>) -> Option<()> {
        let (above, key) = place.rsplit_once('.').unwrap_or(("", place));
        let Some(mut value) = value else {
            if self.get(place).is_none() {
                return Some(());
            }
            let holder = self.reach(above)?;
            match (key.parse::<usize>(), &mut *holder) {
                (Ok(index), Item::ArrayOfTables(list)) => drop(list.remove(index)),
                (Ok(index), Item::Value(Value::Array(list))) => drop(list.remove(index)),
                (_, table) => drop(table.as_table_like_mut()?.remove(key)),
            }
            let is_left_empty = holder.as_inline_table().is_some_and(InlineTable::is_empty);
            return if is_left_empty { self.set(above, None) } else { Some(()) };
        };
        let table = self.reach(above)?;
        // Inserting over a key would drop the comments above it and beside it.
        let Some(old) = table.as_table_like_mut()?.get_mut(key).and_then(Item::as_value_mut) else {
            return insert(table, key, value);
        };
        *value.decor_mut() = old.decor().clone();
        *old = value;
        Some(())
    }

    pub fn swap(&mut self, places: [&str; 2]) -> Option<()> {
        let [one, other] = places.map(|place| self.get(place).and_then(Item::as_value).cloned());
        self.set(places[0], other).and(self.set(places[1], one))
    }

    /// Adds a copy of a list's entry at the end of that list, and returns its place.
    pub fn copy(&mut self, list: &str, index: usize) -> Option<String> {
        match self.reach(list)? {
            Item::ArrayOfTables(tables) => {
                let mut copy = tables.get(index)?.clone();
                copy.decor_mut().set_prefix("\n");
                copy.set_position(tables.iter().last()?.position());
                tables.push(copy);
            }
            other => {
                let values = other.as_array_mut()?;
                let mut copy = values.get(index)?.clone();
                copy.decor_mut().set_prefix("\n    ");
                values.push_formatted(copy);
            }
        }
        Some(format!("{list}.{}", self.count(list) - 1))
    }

    /// Refuses to go on if someone else has changed the file since it was read.
    pub fn check_unchanged(&self) -> Result<()> {
        let path = &self.original.path;
        if path.exists() && Document::read(path)?.text != self.original.text {
            return Err(
                Error::failed("it has changed since it was read", "try again").in_file(path)
            );
        }
        Ok(())
    }
}

fn insert(table: &mut Item, key: &str, mut value: Value) -> Option<()> {
    value.decor_mut().clear();
    if let Some(inline) = table.as_inline_table_mut() {
        // What stood between the last value and the closing brace stays before the brace.
        if let Some((_, last)) = inline.iter_mut().last() {
            value.decor_mut().set_suffix(last.decor().suffix().cloned().unwrap_or(" ".into()));
            last.decor_mut().set_suffix("");
        }
        inline.insert(key, value);
    } else {
        table.as_table_mut()?.insert(key, Item::Value(value));
    }
    Some(())
}
