//! iceoryx2's blackboard, with one entry.

use iceoryx2::prelude::*;

use super::Data;
use crate::cases::register::Register;

pub struct Blackboard(ServiceName);

impl Blackboard {
    fn node() -> Node<ipc::Service> {
        set_log_level(LogLevel::Error);
        NodeBuilder::new().create().expect("an iceoryx2 node")
    }
}

impl Register for Blackboard {
    const NAME: &str = "iceoryx2 blackboard";

    fn create() -> Self {
        Self(format!("cts-bench/{}", std::process::id()).as_str().try_into().expect("a name"))
    }

    fn writer(&self) -> impl FnMut(&Data) {
        let node = Self::node();
        let creator = node.service_builder(&self.0).blackboard_creator::<u32>();
        let service = creator.add::<Data>(0, [0; 8]).create().expect("a blackboard");
        let writer = service.writer_builder().create().expect("a writer");
        let entry = writer.entry::<Data>(&0).expect("the entry");
        let owners = (writer, service, node);
        move |data| {
            let _kept = &owners;
            entry.update_with_copy(*data);
        }
    }

    fn reader(&self) -> impl FnMut() -> Data {
        let node = Self::node();
        let opener = node.service_builder(&self.0).blackboard_opener::<u32>();
        let service = opener.open().expect("the blackboard");
        let reader = service.reader_builder().create().expect("a reader");
        let entry = reader.entry::<Data>(&0).expect("the entry");
        let owners = (reader, service, node);
        move || {
            let _kept = &owners;
            *entry.get()
        }
    }
}
