//! iceoryx2's blackboard, with one entry.

use std::hint::black_box;

use iceoryx2::prelude::*;

use super::cts::Scratch;
use super::registers::Register;
use super::{Contender, Data, read};

pub struct Blackboard(ServiceName);

fn node() -> Node<ipc::Service> {
    set_log_level(LogLevel::Error);
    NodeBuilder::new().create().expect("an iceoryx2 node")
}

impl Contender for Blackboard {
    const NAME: &str = "iceoryx2";
}

impl Register for Blackboard {
    fn new() -> Self {
        Self(Scratch::new().name.as_str().try_into().expect("a name"))
    }

    fn writer(&self) -> impl FnMut() + use<> {
        let node = node();
        let creator = node.service_builder(&self.0).blackboard_creator::<u32>();
        let service = creator.add::<Data>(0, [0; 8]).create().expect("a blackboard");
        let writer = service.writer_builder().create().expect("a writer");
        let entry = writer.entry::<Data>(&0).expect("the entry");
        let owners = (writer, service, node);
        move || {
            let _kept = &owners;
            entry.update_with_copy(*black_box(&[1, 2, 3, 4, 5, 6, 7, 8]));
        }
    }

    fn reader(&self) -> impl FnMut() + use<> {
        let node = node();
        let opener = node.service_builder(&self.0).blackboard_opener::<u32>();
        let service = opener.open().expect("the blackboard");
        let reader = service.reader_builder().create().expect("a reader");
        let entry = reader.entry::<Data>(&0).expect("the entry");
        let owners = (reader, service, node);
        move || {
            let _kept = &owners;
            black_box(read(bytemuck::bytes_of::<Data>(&entry.get())));
        }
    }
}
