//! The attributes that come from timing.

use super::attributes::Attribute;
use crate::base::Result;
use crate::command::Object;
use crate::design::Database;

pub const ATTRIBUTES: &[Attribute] = &[];

pub fn with_generated_clocks(db: &mut Database, mut clocks: Vec<Object>) -> Result<Vec<Object>> {
    for (id, clock) in &db.constraints.clocks {
        let master = clock.generated.as_ref().and_then(|generated| generated.master);
        if master.is_some_and(|master| clocks.contains(&Object::Clock(master))) && !clocks.contains(&Object::Clock(*id))
        {
            clocks.push(Object::Clock(*id));
        }
    }
    Ok(clocks)
}

pub fn clocks_at(db: &mut Database, objects: &[Object]) -> Result<Vec<Object>> {
    let pins: Vec<_> = objects.iter().flat_map(|object| super::driver_pins(db, *object)).collect();
    let defined = db.constraints.clocks.iter().filter(|(_, clock)| clock.sources.iter().any(|pin| pins.contains(pin)));
    Ok(defined.map(|(id, _)| Object::Clock(*id)).collect())
}
