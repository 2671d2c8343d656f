//! The database's tables, and how to tell that a file has them. A released version never changes.

use rusqlite::{Connection, Result};

/// It is kept in a table, because `.dump` leaves out `user_version`, which the owner may also want for itself.
const VERSION: i64 = 1;

/// The marks keep `id` unique, even among rows that have been deleted, so it needs no index. `data` has no type, so
/// that SQLite converts nothing. With `AUTOINCREMENT` no `seq` is used twice, so a reader can go on from its last.
const TABLES: &str = "
CREATE TABLE messages (
  id TEXT,
  time TEXT NOT NULL,
  peer TEXT,
  name TEXT,
  label TEXT,
  data NOT NULL,
  seq INTEGER PRIMARY KEY AUTOINCREMENT
);
CREATE TABLE hushwire_marks (channel TEXT PRIMARY KEY, highest INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE hushwire_schema (version INTEGER NOT NULL);";

const COLUMNS: [(&str, &[&str]); 2] = [
    ("messages", &["id", "time", "peer", "name", "label", "data", "seq"]),
    ("hushwire_marks", &["channel", "highest"]),
];

pub const READ_MARK: &str = "SELECT highest FROM hushwire_marks WHERE channel = ?1";
pub const WRITE_MARK: &str = "INSERT OR REPLACE INTO hushwire_marks (channel, highest) VALUES (?1, ?2)";

/// Its parameters are `peer`, `name` and `label`, and then `id`, `time` and `data` for each row.
pub fn insert(rows: usize) -> String {
    let row = |first| format!("(?1, ?2, ?3, ?{first}, ?{}, ?{})", first + 1, first + 2);
    let rows: Vec<_> = (4..).step_by(3).take(rows).map(row).collect();
    format!("INSERT INTO messages (peer, name, label, id, time, data) VALUES {}", rows.join(", "))
}

/// Why the database can't be used, with a remedy. It only reads. The owner's own tables, indexes and columns are fine.
pub fn objection(sql: &Connection) -> Result<Option<String>> {
    if is_empty(sql)? {
        return Ok(None);
    }
    if !has_column(sql, "hushwire_schema", "version")? {
        let what = if has_table(sql, "messages")? { "its table `messages`" } else { "this database" };
        return Ok(Some(format!("{what} was not made by collect; choose another file")));
    }
    let version: i64 = sql.query_row("SELECT coalesce(max(version), 0) FROM hushwire_schema", [], |row| row.get(0))?;
    if version > VERSION {
        return Ok(Some(format!("its schema is version {version}, and this release has {VERSION}; upgrade hushwire")));
    }
    for (table, columns) in COLUMNS {
        for column in columns {
            if !has_column(sql, table, column)? {
                return Ok(Some(format!(
                    "its table `{table}` lacks `{column}`; put that back, or choose another file"
                )));
            }
        }
    }
    Ok(None)
}

/// Makes the tables if there are none. It always changes a page, so the commit that follows always syncs.
pub fn install(sql: &Connection) -> Result<()> {
    if is_empty(sql)? {
        sql.execute_batch(TABLES)?;
    }
    sql.execute_batch(&format!("DELETE FROM hushwire_schema; INSERT INTO hushwire_schema (version) VALUES ({VERSION})"))
}

fn is_empty(sql: &Connection) -> Result<bool> {
    sql.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0))
}

fn has_table(sql: &Connection, table: &str) -> Result<bool> {
    sql.prepare("SELECT 1 FROM pragma_table_info(?1)")?.exists([table])
}

fn has_column(sql: &Connection, table: &str, column: &str) -> Result<bool> {
    sql.prepare("SELECT 1 FROM pragma_table_info(?1) WHERE name = ?2")?.exists([table, column])
}
