//! Changing what a lock has to give, even while it is busy. Holders keep what they have.

use crate::protocol::Fault;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::wake::wake_all;
use crate::protocol::memory::Address;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    Enabled,
    Disabled,
}

/// Sets the number of permits, from 1 to the number of slots, if the lock's format can.
pub fn resize(control: Control<'_, impl Host>, permits: usize) -> Result<(), Fault> {
    let Some(capacity) = control.layout.capacity else { return Ok(()) };
    let geometry = &control.layout.geometry;
    update(control.host, capacity, |word| Ok(Size::decode(word, geometry)?.resized(permits)))?;
    wake_all(control);
    Ok(())
}

/// Takes `permits` out of service or brings them back, if the lock's format can. Each 64 change in
/// one step. They are below the number of slots.
pub fn set_service(
    control: Control<'_, impl Host>,
    permits: &[usize],
    service: Service,
) -> Result<(), Fault> {
    let Some(mask) = control.layout.disabled else { return Ok(()) };
    for index in 0..control.layout.geometry.members.div_ceil(64) {
        let in_word = permits.iter().filter(|&permit| permit / 64 == index);
        let bits = in_word.fold(0, |bits, permit| bits | 1 << (permit % 64));
        update(control.host, mask.nth(index), |word| match service {
            Service::Enabled => Ok(word & !bits),
            Service::Disabled => Ok(word | bits),
        })?;
    }
    wake_all(control);
    Ok(())
}

fn update(
    host: impl Host,
    address: Address<u64>,
    change: impl Fn(u64) -> Result<u64, Fault>,
) -> Result<(), Fault> {
    // A swap fails only when another change has succeeded.
    loop {
        let word = host.load(address);
        if host.compare_exchange(address, word, change(word)?) {
            return Ok(());
        }
    }
}
